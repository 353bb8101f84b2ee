"""What the routes may know of the daemon."""

from typing import Protocol

from scheduler.planning.clock import Clock
from scheduler.record.state_dir import StateDir
from scheduler.settings.schema import Settings


class DaemonView(Protocol):
    """The running daemon, read-only."""

    @property
    def settings(self) -> Settings:
        """The settings in force."""

    @property
    def state_dir(self) -> StateDir:
        """The folder that holds the record."""

    @property
    def clock(self) -> Clock:
        """The daemon's clock."""

    @property
    def planning_is_alive(self) -> bool:
        """Whether the planning job still comes round."""

    @property
    def errors(self) -> dict[str, str]:
        """What each failing job last said."""

    @property
    def readings(self) -> dict[str, float]:
        """What each signal of the link to the plant reads now."""
