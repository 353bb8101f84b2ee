"""Settings for the link to the plant: Modbus TCP and MQTT."""

import re
from ipaddress import ip_address, ip_network
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, field_validator, model_validator

from scheduler.core.table import Name, Secret, SitePath, Table, checked_address
from scheduler.settings.points import ModbusPoint, MqttPoint, PointsOf, Topic, UnitId
from scheduler.settings.services import is_loopback


def _host(host: str) -> str:
    try:
        ip_address(host)
    except ValueError:
        if not re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?", host, re.ASCII):
            raise ValueError(
                "write only a name or an address, such as 192.168.1.20. The port has its own key."
            ) from None
    return host


def _client(text: str) -> str:
    try:
        ip_network(text, strict=False)
    except ValueError:
        raise ValueError("write an address such as 192.168.1.20, or 192.168.1.0/24.") from None
    return text


def _broker(url: str) -> str:
    url = checked_address(url, ("mqtt", "mqtts"), "mqtt://localhost:1883")
    if urlsplit(url).path:
        raise ValueError("end the address after the port. Topics go in [mqtt.points].")
    _host(urlsplit(url).hostname or "")
    return url


def _keepalive(topic: str) -> str:
    if topic.startswith("W/") or not (topic.startswith("R/") or "keepalive" in topic.lower()):
        raise ValueError(
            "nothing is written to equipment, so this must be a request for data, such as "
            "R/PORTAL_ID/keepalive."
        )
    return topic


Host = Annotated[str, AfterValidator(_host)]
Port = Annotated[int, Field(ge=1, le=65535)]


class ModbusDevice(Table):
    """A controller, meter or gateway to read. Nothing is ever written to it."""

    host: Host
    """Its name or address."""
    port: Port = 502
    """Its port."""
    unit_id: UnitId = 1
    """Also called its slave id. A profile may have another default: `victron-gx` has 100."""
    poll_seconds: float = Field(2.0, ge=0.05, le=300)
    """How often it is read."""
    timeout_seconds: float = Field(3.0, ge=0.05, le=30)
    """How long it has to answer."""
    profile: Annotated[str, Field(max_length=500)] | None = None
    """The name of [a profile](plant-link.md#profiles), or the path of one of your own."""
    asset: Name | None = None
    """Whose signals the profile gives, if it could be more than one asset's."""
    battery_unit_id: UnitId | None = None
    """For `victron-gx`, if the battery's is not 225."""
    leave_out: list[Name] = Field(default_factory=list, max_length=50)
    """Signals of the profile that are not to be read, such as `dg-1.auto`."""
    points: PointsOf[ModbusPoint] = Field(default_factory=dict)
    """For each [signal](plant-link.md#signals), a point or a list to add up."""

    @model_validator(mode="after")
    def _reads_something(self) -> Self:
        if not (self.profile or self.points):
            raise ValueError('give a profile, such as "dse", or [modbus.devices.points].')
        if not self.profile and (self.asset or self.leave_out or self.battery_unit_id is not None):
            raise ValueError("asset, leave_out and battery_unit_id need a profile.")
        return self

    @property
    def label(self) -> str:
        """What messages call it."""
        return f"the Modbus device at {self.host}:{self.port} (unit {self.unit_id})"


class ModbusServerTable(Table):
    """The read-only server from which the plant's controller takes its setpoints."""

    host: Host = "127.0.0.1"
    """The address to listen on. Any but loopback needs `allow`."""
    port: Port = 5020
    """One below 1024, such as the usual 502, needs privileges."""
    allow: list[Annotated[str, AfterValidator(_client)]] = Field(
        default_factory=list, max_length=100
    )
    """The addresses or networks of the only clients that are answered."""

    @model_validator(mode="after")
    def _guarded(self) -> Self:
        if not (self.allow or is_loopback(self.host)):
            raise ValueError(
                f"other machines can reach {self.host}, and Modbus has no login. "
                'List the clients, as in allow = ["192.168.1.20"].'
            )
        return self


class ModbusTable(Table):
    """Modbus TCP. See [the link to the plant](plant-link.md)."""

    devices: list[ModbusDevice] = Field(default_factory=list, max_length=100)
    """What to read."""
    server: ModbusServerTable | None = None
    """Where to offer setpoints."""


class MqttTable(Table):
    """An MQTT broker. See [the link to the plant](plant-link.md)."""

    url: Annotated[str, AfterValidator(_broker)]
    """Such as `mqtt://localhost:1883`, or `mqtts://` for TLS."""
    username: Name | None = None
    """If the broker asks for a login."""
    password: Secret | None = None
    """If the broker asks for a login."""
    ca_file: SitePath | None = None
    """The certificate of your own authority (PEM), for `mqtts://`."""
    publish: bool = True
    """Whether to offer the setpoint, the schedule and the status there."""
    max_age_seconds: float = Field(300.0, ge=1, le=900)
    """A signal that has not been published for this long is lost."""
    protocol: Literal["5", "3.1.1"] | None = None
    """The broker's version of MQTT. By default both are tried."""
    keepalive_topic: Annotated[Topic, AfterValidator(_keepalive)] | None = None
    """For a device that publishes only when asked, and on a change: `R/ID/keepalive` on Victron."""
    points: PointsOf[MqttPoint] = Field(default_factory=dict)
    """For each [signal](plant-link.md#signals), a point or a list to add up."""

    @field_validator("protocol", mode="before")
    @classmethod
    def _as_text(cls, version: object) -> object:
        return "5" if version in (5, "5.0") else version

    @model_validator(mode="after")
    def _login_agrees(self) -> Self:
        if self.password and not self.username:
            raise ValueError("a password needs a username.")
        if self.ca_file and urlsplit(self.url).scheme != "mqtts":
            raise ValueError("ca_file is for TLS. Begin url with mqtts://.")
        if self.keepalive_topic and not self.points:
            raise ValueError("keepalive_topic asks for data, but there are no [mqtt.points].")
        return self
