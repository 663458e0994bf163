"""The `[[pollers]]` of `network.toml`, told apart by `kind`."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from ullage.base import units

Url = Annotated[str, Meta(pattern=r"^https?://[^\s/]+\S*$")]
Filled = Annotated[str, Meta(min_length=1)]
Every = Annotated[float, Meta(gt=0, le=10080)]
WeatherEvery = Annotated[float, Meta(ge=30, le=1440)]
Days = Annotated[float, Meta(ge=0, le=366)]
_SECRETS = ("api_key", "token", "password", "security_code")


class PollerConfig(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, tag_field="kind"):
    name: Annotated[str, Meta(pattern=r"^[\w .-]{0,60}$")] = ""
    """By default the kind. Two of a kind need names."""
    every_minutes: Every = 60.0
    """The time between polls, which holds across restarts."""

    def __post_init__(self) -> None:
        for field in _SECRETS:
            if (written := getattr(self, field, "")) and not written.startswith("env:"):
                raise ValueError(f'{field} is a secret: put it in the environment, and write {field} = "env:NAME"')

    @property
    def kind(self) -> str:
        return str(self.__struct_config__.tag)

    @property
    def label(self) -> str:
        return self.name or self.kind


class VeederRoot(PollerConfig, frozen=True, kw_only=True, tag="veeder-root"):
    host: Filled
    """The gauge's address."""
    port: Annotated[int, Meta(ge=1, le=65535)] = 10001
    """Its TCP port."""
    security_code: str = ""
    """If the gauge has one."""
    every_minutes: Every = 15.0


class Otodata(PollerConfig, frozen=True, kw_only=True, tag="otodata"):
    api_key: Filled
    """As `env:NAME`."""
    url: Url = "https://telematics.otodatanetwork.com:4431/v1.0/DataService.svc"
    """The service's address."""
    past_days: Days = 14.0
    """How far back the first poll goes."""


class TankUtility(PollerConfig, frozen=True, kw_only=True, tag="tank-utility"):
    username: Filled
    """Of the account."""
    password: Filled
    """As `env:NAME`."""
    url: Url = "https://data.tankutility.com/api"
    """The service's address."""
    every_minutes: Every = 360.0


class Samsara(PollerConfig, frozen=True, kw_only=True, tag="samsara"):
    token: Filled
    """As `env:NAME`."""
    url: Url = "https://api.samsara.com"
    """In Europe, `https://api.eu.samsara.com`."""
    every_minutes: Every = 0.5


class Geotab(PollerConfig, frozen=True, kw_only=True, tag="geotab"):
    database: Filled
    """The account's."""
    username: Filled
    """Of the account."""
    password: Filled
    """As `env:NAME`."""
    url: Url = "https://my.geotab.com"
    """Where to log in."""
    every_minutes: Every = 0.5


class Login(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A form that is posted for a bearer token."""

    url: Url
    form: dict[str, str]
    token_field: str = "access_token"


class Json(PollerConfig, frozen=True, kw_only=True, tag="json"):
    url: Url
    """What is fetched."""
    device: Filled
    """The path of the device's id within an item."""
    items: str = ""
    """The dotted path of the list; empty where the answer is the list."""
    time: str = ""
    """A path within an item. Without it, an item is dated when it is fetched."""
    level: str = ""
    """A path within an item. Without it, each tank's sensor columns say where the level is."""
    unit: str = ""
    """Of `level`."""
    lat: str = ""
    """A path within an item: for positions, in place of a level."""
    lon: str = ""
    """As `lat`."""
    speed: str = ""
    """As `lat`."""
    speed_unit: str = "km/h"
    """Of `speed`."""
    token: str = ""
    """A bearer token."""
    username: str = ""
    """For basic authentication."""
    password: str = ""
    """For basic authentication."""
    login: Login | None = None
    """A `form` that is posted to a `url` for a token, which is in `token_field` (`access_token`) and is renewed on 401
    or 403."""
    headers: dict[str, str] = {}
    """A table of further headers. Its values, and those of `query` and of a login's form, may be `env:NAME`."""
    query: dict[str, str] = {}
    """A table of further parameters."""
    since_parameter: str = ""
    """Gets the time of the last poll, less two days for levels or 15 minutes for positions."""
    past_days: Days = 14.0
    """How far back the first poll goes."""
    page_parameter: str = ""
    """For numbered pages, which are fetched until one is empty."""
    first_page: int = 1
    """Its first number."""
    next: str = ""
    """The path of a link to the next page, on the same server; or of a token for `next_parameter`."""
    next_parameter: str = ""
    """The parameter that takes that token."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if bool(self.lat) != bool(self.lon) or (self.lat and self.level):
            raise ValueError("give both lat and lon for positions, or neither for levels")
        if bool(self.level) != bool(self.unit):
            raise ValueError("give both level and unit, or neither to go by each tank's sensor columns")
        if (self.next_parameter and not self.next) or (self.next and self.page_parameter):
            raise ValueError("page by page_parameter, by next, or by next with next_parameter")
        units.to_kmh(self.speed_unit)
        if self.unit and not units.is_unit(self.unit):
            units.sensor_measure(self.unit, "litres")


class Folder(PollerConfig, frozen=True, kw_only=True, tag="folder"):
    path: Filled
    """From the network folder, unless it is absolute."""
    pattern: Annotated[str, Meta(pattern=r"^[^/\\]+$")] = "*"
    """Which of its files are read."""
    settle_seconds: Annotated[float, Meta(ge=0, le=86400)] = 60.0
    """A file is read once it has been left alone for this long."""
    every_minutes: Every = 1.0
    time_column: str | None = None
    """As `--time-column` for history files."""
    level_column: str | None = None
    """As `--level-column` for history files."""
    tank_column: str | None = None
    """As `--tank-column` for history files."""
    quantity_column: str | None = None
    """As `--quantity-column` for history files."""
    vehicle_column: str | None = None
    """As `--vehicle-column` for history files."""
    room_column: str | None = None
    """As `--room-column` for history files."""
    ignore_column: str | None = None
    """As `--ignore-column` for history files."""
    sheet: str | None = None
    """As `--sheet` for history files."""
    station: str | None = None
    """As `--station` for history files."""
    id: str | None = None
    """As `--id` for history files."""
    count: str | None = None
    """As `--count` for history files."""
    leave_out: str | None = None
    """As `--leave-out` for history files."""
    quantity_unit: str | None = None
    """As `--quantity-unit` for history files."""
    gauge: Literal["before", "after"] | None = None
    """As `--gauge` for history files."""
    density: float | None = None
    """As `--density` for history files."""
    level_unit: str | None = None
    """As `--level-unit` for history files."""
    temperature_unit: str | None = None
    """As `--temperature-unit` for history files."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """As `--date-order` for history files."""
    time_zone: str | None = None
    """As `--time-zone` for history files."""
    decimal: Literal[".", ",", "point", "comma"] | None = None
    """The decimal mark, where the file leaves it open."""
    encoding: str | None = None
    """As `--encoding` for history files."""
    all_filled: bool = False
    """As `--all-filled` for history files."""


class OpenMeteo(PollerConfig, frozen=True, kw_only=True, tag="open-meteo"):
    api_key: str = ""
    """Business use needs this, or the `url` of your own server."""
    non_commercial: bool = False
    """Says that the free service's terms are met."""
    url: Url | None = None
    """A server of your own."""
    past_days: Annotated[int, Meta(ge=0, le=3660)] = 92
    """More than 92 come from the archive."""
    archive_url: Url | None = None
    """An archive of your own."""
    every_minutes: WeatherEvery = 180.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.api_key or self.non_commercial or self.url):
            raise ValueError(
                "Open-Meteo's free service is not for business use: give api_key, or the url of your own server,"
                " or say non_commercial = true"
            )


class MetNorway(PollerConfig, frozen=True, kw_only=True, tag="met-norway"):
    contact: Annotated[str, Meta(pattern=r"^[ -~]*[@.][ -~]+$")]
    """An e-mail address or web site, which MET Norway's terms ask for."""
    url: Url = "https://api.met.no"
    """The service's address."""
    every_minutes: WeatherEvery = 60.0


AnyPoller = VeederRoot | Otodata | TankUtility | Samsara | Geotab | Json | Folder | OpenMeteo | MetNorway
