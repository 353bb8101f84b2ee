"""Names the zone that a PV file was probably written in, from how far off its noon is."""

from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from scheduler.settings.file_source import FileSource, fixed_zone_name
from scheduler.settings.quantities import Quantity

_NEAR_HOURS = 0.75  # cloud, the season and the panels' bearing all move the peak a little


def likely_zone(late_hours: float, read_in: ZoneInfo, site_zone: ZoneInfo, at: datetime) -> str:
    """The `timezone` that would bring a peak this long after solar noon back to it."""

    def ahead(zone: ZoneInfo) -> float:
        return (at.astimezone(zone).utcoffset() or timedelta()) / timedelta(hours=1)

    hours = ahead(read_in) + late_hours
    for zone in (ZoneInfo("UTC"), site_zone):
        if abs((ahead(zone) - hours + 12) % 24 - 12) <= _NEAR_HOURS:
            return zone.key
    return fixed_zone_name((round(hours) + 11) % 24 - 11)


def zone_advice(setting: str, quantity: Quantity, late_hours: float, at: datetime) -> str:
    """A sentence that names the likely zone of a file; empty for any other source."""
    source = quantity.forecast if setting.startswith("forecast") else quantity.history
    if not isinstance(source, FileSource) or quantity.site.longitude is None:
        return ""
    read_in = ZoneInfo(source.timezone) if source.timezone else quantity.site.zone
    likely = likely_zone(late_hours, read_in, quantity.site.zone, at)
    if likely == read_in.key:
        return ""
    return f' If its times are read in {read_in}, try {setting}.timezone = "{likely}".'
