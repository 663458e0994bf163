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
    every_minutes: Every = 60.0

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
    port: Annotated[int, Meta(ge=1, le=65535)] = 10001
    security_code: str = ""
    every_minutes: Every = 15.0


class Otodata(PollerConfig, frozen=True, kw_only=True, tag="otodata"):
    api_key: Filled
    url: Url = "https://telematics.otodatanetwork.com:4431/v1.0/DataService.svc"
    past_days: Days = 14.0


class TankUtility(PollerConfig, frozen=True, kw_only=True, tag="tank-utility"):
    username: Filled
    password: Filled
    url: Url = "https://data.tankutility.com/api"
    every_minutes: Every = 360.0


class Samsara(PollerConfig, frozen=True, kw_only=True, tag="samsara"):
    token: Filled
    url: Url = "https://api.samsara.com"
    every_minutes: Every = 0.5


class Geotab(PollerConfig, frozen=True, kw_only=True, tag="geotab"):
    database: Filled
    username: Filled
    password: Filled
    url: Url = "https://my.geotab.com"
    every_minutes: Every = 0.5


class Login(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A form that is posted for a bearer token."""

    url: Url
    form: dict[str, str]
    token_field: str = "access_token"


class Json(PollerConfig, frozen=True, kw_only=True, tag="json"):
    url: Url
    device: Filled
    items: str = ""
    time: str = ""
    level: str = ""
    unit: str = ""
    lat: str = ""
    lon: str = ""
    speed: str = ""
    speed_unit: str = "km/h"
    token: str = ""
    username: str = ""
    password: str = ""
    login: Login | None = None
    headers: dict[str, str] = {}
    query: dict[str, str] = {}
    since_parameter: str = ""
    past_days: Days = 14.0
    page_parameter: str = ""
    first_page: int = 1
    next: str = ""
    next_parameter: str = ""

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
    settle_seconds: Annotated[float, Meta(ge=0, le=86400)] = 60.0
    every_minutes: Every = 1.0
    time_column: str | None = None
    level_column: str | None = None
    tank_column: str | None = None
    quantity_column: str | None = None
    vehicle_column: str | None = None
    level_unit: str | None = None
    temperature_unit: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_zone: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    all_filled: bool = False


class OpenMeteo(PollerConfig, frozen=True, kw_only=True, tag="open-meteo"):
    api_key: str = ""
    non_commercial: bool = False
    url: Url | None = None
    """A server of your own."""
    past_days: Annotated[int, Meta(ge=0, le=3660)] = 92
    archive_url: Url | None = None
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
    every_minutes: WeatherEvery = 60.0


AnyPoller = VeederRoot | Otodata | TankUtility | Samsara | Geotab | Json | Folder | OpenMeteo | MetNorway
