"""Notices that the site file has been edited, and whether the daemon can go on with it."""

from dataclasses import dataclass, field
from pathlib import Path

from scheduler.core.errors import InputError
from scheduler.settings.device_profiles import own_profiles
from scheduler.settings.loading import load_settings
from scheduler.settings.plant import plant_of
from scheduler.settings.schema import Settings


def check_servable(settings: Settings) -> None:
    """Refuse settings that a daemon cannot run with."""
    if not (settings.http.on_loopback or settings.http.token):
        raise InputError(
            f"http.host is {settings.http.host}, which other machines can reach. "
            "Set http.token (or SCHEDULER_HTTP__TOKEN), or listen on 127.0.0.1."
        )
    if settings.plan.horizon_hours < 24:
        raise InputError("The daemon plans whole days. Set plan.horizon_hours to 24 or more.")
    plant_of(settings)


@dataclass
class SiteFile:
    """The file that the daemon was started with, and its own profiles."""

    path: Path
    reload_asked: bool = False
    """Read it again even if it is unchanged, as after a secret's own file was replaced."""
    _loaded: bytes | None = field(default=None, init=False)
    _last_seen: bytes | None = field(default=None, init=False)

    def has_changed(self, in_force: Settings) -> bool:
        """True once for each edit, when it has stayed for two looks: an editor may be mid-way."""
        content = b"".join(map(_bytes_of, [self.path, *own_profiles(in_force, self.path.parent)]))
        settled = content == self._last_seen
        self._last_seen = content
        if not (self.reload_asked or (settled and content != self._loaded)):
            return False
        self._loaded = content
        self.reload_asked = False
        return True

    def load(self, in_force: Settings) -> Settings:
        """The file's settings. Raises InputError if they cannot replace those in force."""
        settings = load_settings(self.path)
        check_servable(settings)
        old = in_force.http
        new = settings.http
        if settings.site.name != in_force.site.name:
            raise InputError(f"The record belongs to site.name {in_force.site.name!r}. Restore it.")
        if (old.host, old.port) != (new.host, new.port):
            raise InputError("A new http.host or http.port needs a restart of the daemon.")
        return settings


def _bytes_of(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""
