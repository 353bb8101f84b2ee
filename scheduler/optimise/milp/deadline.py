"""The one clock that the optimiser reads: how much of its time is left."""

from dataclasses import dataclass
from time import monotonic


@dataclass(frozen=True)
class Deadline:
    """A moment by which some work must end."""

    at: float

    @classmethod
    def after(cls, seconds: float) -> "Deadline":
        """That long from now."""
        return cls(monotonic() + seconds)

    @property
    def seconds_left(self) -> float:
        """Zero once it has passed."""
        return max(0.0, self.at - monotonic())

    def within(self, seconds: float) -> "Deadline":
        """This, or that long from now if that is sooner."""
        return Deadline(min(self.at, monotonic() + seconds))

    def share(self, share: float, least_seconds: float = 0.0) -> "Deadline":
        """For a part of the work: that share of what is left."""
        return Deadline.after(max(share * self.seconds_left, least_seconds))
