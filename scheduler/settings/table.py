"""What every table of the site file has in common."""

from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo

from scheduler.settings.spelling import did_you_mean


class Table(BaseModel):
    """A TOML table. Each field's docstring is its entry in the settings reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = did_you_mean(name, available_timezones()) or " Use a name such as Europe/Rome."
        raise ValueError(f"{name!r} is not a time zone.{hint}") from None
    return name


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


ZoneName = Annotated[str, AfterValidator(_known_zone)]
SitePath = Annotated[Path, AfterValidator(_beside_site_file)]
