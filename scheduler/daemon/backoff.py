"""When to try failed work again."""

from dataclasses import dataclass
from datetime import datetime, timedelta

_FIRST_PAUSE = timedelta(seconds=5)
_LONGEST_FOR_RECORD = timedelta(seconds=20)  # so that a mended disk is soon used again


@dataclass
class Backoff:
    """Pauses that double after each failure."""

    longest_pause: timedelta = timedelta(minutes=10)
    error: str | None = None
    is_about_record: bool = False
    _failed_at: datetime | None = None
    _pause: timedelta = timedelta(0)

    def ready(self, now: datetime) -> bool:
        """Also true if the clock has stepped back to before the failure."""
        return self._failed_at is None or not self._failed_at <= now < self._failed_at + self._pause

    def failed(self, now: datetime, error: str, *, is_about_record: bool = False) -> None:
        """Note a failure, and lengthen the pause."""
        self.error = error
        self._failed_at = now
        self.is_about_record = is_about_record
        self._pause = min(max(2 * self._pause, _FIRST_PAUSE), self.longest_pause)
        if is_about_record:
            self._pause = min(self._pause, _LONGEST_FOR_RECORD)

    def hurry(self) -> None:
        """Try again without waiting, since something has changed."""
        self._failed_at = None

    def succeeded(self) -> None:
        """Forget the failures."""
        self.error = None
        self._failed_at = None
        self._pause = timedelta(0)
        self.is_about_record = False
