"""Settings for the link to the plant: Modbus TCP and MQTT."""

import re
from ipaddress import ip_address, ip_network
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from scheduler.core.table import Name, Secret, SitePath, Table, checked_address
from scheduler.settings.services import is_loopback

_MOST_POINTS = 2000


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


def _topic(topic: str) -> str:
    if not topic or not topic.isprintable() or re.search("[+#]", topic):
        raise ValueError("name one topic, with no + or # in it.")
    return topic


def _with_dotted_keys(points: object) -> object:
    """TOML reads an unquoted `dg-1.running = {...}` as a table within a table."""
    if not isinstance(points, dict):
        return points
    flat: dict[str, object] = {}
    for key, value in points.items():
        nested = isinstance(value, dict) and {type(inner) for inner in value.values()} == {dict}
        flat |= (
            {f"{key}.{name}": inner for name, inner in value.items()} if nested else {key: value}
        )
    return flat


Host = Annotated[str, AfterValidator(_host)]
Port = Annotated[int, Field(ge=1, le=65535)]


class Point(Table):
    """How a raw number becomes a signal."""

    scale: float = 1.0
    """The raw number is multiplied by this, to give kW or a fraction."""
    bit: int | None = Field(None, ge=0, le=31)
    """For a yes-or-no signal, the bit that holds it, from 0. Otherwise any number but 0 is yes."""
    invert: bool = False
    """Swaps yes and no, or reverses the sign of a power."""

    @model_validator(mode="after")
    def _scales(self) -> Self:
        if self.scale == 0 or (self.bit is not None and self.scale != 1):
            raise ValueError("scale cannot be 0, and does not go with bit.")
        return self


class ModbusPoint(Point):
    """Where a device holds one signal."""

    address: int = Field(ge=0, le=65535)
    """From 0, as on the wire: a manual's 40001, or its register 1, is 0."""
    table: Literal["holding", "input", "coil", "discrete"] = "holding"
    """Read with function 3, 4, 1 or 2."""
    type: Literal["uint16", "int16", "uint32", "int32", "float32"] = "uint16"
    """A 32-bit type takes two registers."""
    word_order: Literal["big", "little"] = "big"
    """Of a 32-bit type. `big` has the high word first."""

    @property
    def size(self) -> int:
        """How many addresses it takes."""
        return 2 if self.type.endswith("32") else 1

    @property
    def is_bit_table(self) -> bool:
        """Whether its table holds single bits, and not registers."""
        return self.table in ("coil", "discrete")

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.is_bit_table and (self.type != "uint16" or self.bit):
            raise ValueError(f"a {self.table} is one bit. Leave out type and bit.")
        if self.bit is not None and (self.type == "float32" or self.bit >= 16 * self.size):
            raise ValueError(f"a {self.type} has no bit {self.bit}. Bits count from 0.")
        if self.size == 1 and self.word_order != "big":
            raise ValueError('word_order is for two registers. Give a type such as "float32".')
        if self.address + self.size > 65536:
            raise ValueError("its second register would be past the last address.")
        return self


class ModbusDevice(Table):
    """A controller, meter or gateway to read. Nothing is ever written to it."""

    host: Host
    """Its name or address."""
    port: Port = 502
    """Its port."""
    unit_id: int = Field(1, ge=0, le=255)
    """Also called its slave id."""
    poll_seconds: float = Field(2.0, ge=0.05, le=300)
    """How often it is read."""
    timeout_seconds: float = Field(3.0, ge=0.05, le=30)
    """How long it has to answer."""
    points: Annotated[dict[str, ModbusPoint], BeforeValidator(_with_dotted_keys)] = Field(
        min_length=1, max_length=_MOST_POINTS
    )
    """A point for each [signal](plant-link.md#signals)."""

    @property
    def label(self) -> str:
        """What messages call it."""
        return f"the Modbus device at {self.host}:{self.port} (unit {self.unit_id})"


class ModbusServerTable(Table):
    """The read-only server from which the plant's controller takes its setpoints."""

    host: Host = "127.0.0.1"
    """The address to listen on. Any but loopback needs `allow`."""
    port: Port = 5020
    """The port to listen on. One below 1024, such as the usual 502, needs privileges."""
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


class MqttPoint(Point):
    """Where one signal is published."""

    topic: Annotated[str, Field(max_length=500), AfterValidator(_topic)]
    """One topic, with no wildcard."""
    field: Name | None = None
    """The key that holds the value, if messages are JSON objects. `a.b` is `b` within `a`."""
    time_field: Name | None = None
    """The key that holds the time, as ISO 8601 or since 1970. A retained message needs one."""


class MqttTable(Table):
    """A broker that speaks MQTT 5. See [the link to the plant](plant-link.md)."""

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
    points: Annotated[dict[str, MqttPoint], BeforeValidator(_with_dotted_keys)] = Field(
        default_factory=dict, max_length=_MOST_POINTS
    )
    """A point for each [signal](plant-link.md#signals)."""

    @model_validator(mode="after")
    def _login_agrees(self) -> Self:
        if self.password and not self.username:
            raise ValueError("a password needs a username.")
        if self.ca_file and urlsplit(self.url).scheme != "mqtts":
            raise ValueError("ca_file is for TLS. Begin url with mqtts://.")
        return self
