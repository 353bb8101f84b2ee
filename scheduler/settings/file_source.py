"""Settings for a time series kept in CSV or xlsx files."""

from typing import Literal

from pydantic import Field

from scheduler.settings.table import SitePath, Table, ZoneName


class FileSource(Table):
    """A CSV or xlsx export from a meter, SCADA system or spreadsheet."""

    source: Literal["csv"]
    path: SitePath
    """One file, or a pattern such as `meter/*.csv`."""
    column: str | None = None
    """The column of values. Not needed when there is only one."""
    unit: Literal["W", "kW", "MW", "Wh", "kWh", "MWh"] = "kW"
    """Mean power, or energy per interval."""
    timezone: ZoneName | None = None
    """The zone of times that carry no offset. Default: the site's."""
    scale: float = Field(1.0, gt=0)
    """Every value is multiplied by this."""
