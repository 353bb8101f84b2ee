"""Settings for what the scheduler talks to. Each secret can come from a file instead."""

from ipaddress import ip_address
from typing import Literal, Self

from pydantic import Field, model_validator

from scheduler.core.table import Name, Secret, SitePath, Table, Token, WebAddress


class InfluxTable(Table):
    """Where plans are published and meters are read. Leave the table out if there is none."""

    url: WebAddress
    """Such as `http://localhost:8086`."""
    bucket: Name | None = None
    """For 2.x, with `org` and `token`."""
    org: Name | None = None
    """For 2.x."""
    token: Token | None = None
    """For 2.x. It must be allowed to read and write the bucket."""
    token_file: SitePath | None = None
    """In place of `token`. It is read at each use, and plans are made even while it is missing."""
    database: Name | None = None
    """For 1.x."""
    username: Name | None = None
    """For 1.x, if it asks for a login."""
    password: Secret | None = None
    """For 1.x, if it asks for a login."""
    password_file: SitePath | None = None
    """In place of `password`, in the same way."""
    ca_file: SitePath | None = None
    """The certificate of your own authority (PEM), for an `https` address that it signed."""

    @model_validator(mode="after")
    def _one_version(self) -> Self:
        password = self.password or self.password_file
        second = (self.bucket, self.org, self.token or self.token_file)
        first = (self.database, self.username, password)
        if not ((all(second) and not any(first)) or (self.database and not any(second))):
            raise ValueError(
                "give either bucket, org and token (InfluxDB 2.x), "
                "or database and any username and password (1.x)."
            )
        if bool(self.username) != bool(password):
            raise ValueError("give username and password together.")
        return self


class HttpTable(Table):
    """The daemon's page and API. They are read-only unless `operator_token` is set."""

    host: str = "127.0.0.1"
    """The address to listen on. Any but loopback needs a `token`."""
    port: int = Field(8080, ge=1, le=65535)
    """The port to listen on."""
    token: Token | None = None
    """If set, every route but `/healthz` and `/readyz` asks for it."""
    operator_token: Token | None = None
    """If set, whoever types it into the page can book outages and correct the charge."""

    @model_validator(mode="after")
    def _tokens_differ(self) -> Self:
        if self.operator_token and self.operator_token == self.token:
            raise ValueError("operator_token must differ from token, which only allows reading.")
        return self

    @property
    def on_loopback(self) -> bool:
        """Whether only this machine can reach it."""
        return is_loopback(self.host)


def is_loopback(host: str) -> bool:
    """Whether a host's name or address means this machine alone."""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class NinjaTable(Table):
    """Renewables.ninja. Its data is CC BY-NC 4.0: not for commercial use."""

    token: Token | None = None
    """From your profile there. Without one, only 2019 is served."""
    base_url: WebAddress = "https://www.renewables.ninja/api"
    """For a mirror or a proxy."""


class OpenMeteoTable(Table):
    """Open-Meteo. Its free service is not for commercial use."""

    api_key: Token | None = None
    """For paying customers."""
    base_url: WebAddress | None = None
    """For a server of your own. Default: the free one or, with a key, the customers' one."""


class TelemetryTable(Table):
    """Where in InfluxDB the plant reports its state. Name at least one field."""

    measurement: Name
    """The measurement that holds the battery's fields and `power_fields`."""
    tags: dict[Name, Name] = Field(default_factory=dict)
    """Only points with these tags, such as `{ plant = "north" }`."""
    database: Name | None = None
    """The database or bucket, if it is not the one that plans go to."""
    soc_field: Name | None = None
    """The state of charge."""
    soh_field: Name | None = None
    """The state of health."""
    unit: Literal["fraction", "percent"] = "fraction"
    """How those two are written."""
    soc_basis: Literal["usable", "rated"] = "usable"
    """What the charge is a share of. A BMS reports a share of usable energy."""
    battery_power_field: Name | None = None
    """The battery's power, in kW. It shows a frozen charge sooner."""
    charge_limit_field: Name | None = None
    """The BMS's present charging limit, in kW."""
    discharge_limit_field: Name | None = None
    """Its discharging limit, in kW."""
    battery_available_field: Name | None = None
    """False, or zero, while the battery is out of service."""
    battery_tag: Name = "battery"
    """With several batteries, the tag that says which a point is about."""
    battery_names: dict[Name, Name] = Field(default_factory=dict)
    """That tag's value for each battery, if it is not the battery's name."""
    running_field: Name | None = None
    """True, or above zero, while a unit runs. Its power will do."""
    available_field: Name | None = None
    """False, or zero, while a unit has tripped or cannot be started."""
    auto_field: Name | None = None
    """False, or zero, while a unit is not in auto. Plans then leave it be."""
    unit_power_field: Name | None = None
    """A unit's power, in kW."""
    units_measurement: Name | None = None
    """The measurement that holds the units' fields, if it is not `measurement`."""
    unit_tag: Name = "unit"
    """The tag that says which unit a point is about."""
    unit_names: dict[Name, Name] = Field(default_factory=dict)
    """That tag's value for each unit, if it is not the unit's name: `{ dg-1 = "G01" }`."""
    power_fields: dict[Name, Name] = Field(default_factory=dict)
    """Fields with the kW of the load or of other assets, as in `{ load = "P", pv = "P_pv" }`."""
    max_age_minutes: float = Field(15.0, gt=0, le=1440)
    """Older measurements are not trusted."""

    @model_validator(mode="after")
    def _reads_something(self) -> Self:
        of_units = self.running_field, self.available_field, self.auto_field, self.unit_power_field
        if not (self.reads_batteries or any(of_units) or self.power_fields):
            raise ValueError("name at least one field, such as soc_field or running_field.")
        return self

    @property
    def reads_batteries(self) -> bool:
        """Whether any of the batteries' fields is named."""
        limits = self.charge_limit_field, self.discharge_limit_field
        others = self.battery_power_field, self.battery_available_field
        return any((self.soc_field, self.soh_field, *limits, *others))
