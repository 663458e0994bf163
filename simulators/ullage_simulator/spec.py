"""What a simulation knows and the network does not say. A network folder may hold it as `simulation.json`."""

from datetime import date
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct, field

from ullage.files.json_file import read_json

FILE_NAME = "simulation.json"
FORMAT = 1
_WRITTEN_IF_USED = ("heating_shares", "shift_factors", "rough")
"""Release 0.1.0 does not know these keys, and can read a file without them."""

Share = Annotated[float, Meta(ge=0, le=1)]
PerYear = Annotated[float, Meta(ge=0, le=365)]
Days = Annotated[float, Meta(ge=1, le=365)]
Points = Annotated[float, Meta(ge=0, le=25)]
"""In percent of a tank's capacity."""
Pattern = Literal["homes", "plants", "forecourts", "mixed"]


class _Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class DemandSpec(_Section, frozen=True, kw_only=True):
    pattern: Pattern = "mixed"
    """The customers' weekly habit."""
    heating_share: Share = 0.0
    """Of a year's usage, the share that follows degree-days."""
    daily_noise: Share = 0.2
    """The relative spread of a day's usage."""
    common_noise: Share = 0.05
    """The part of a day's noise that all tanks share."""
    lump_share: Share = 0.05
    """Of usage, the share that comes in lumps of three hours."""
    lumps_per_week: Annotated[float, Meta(ge=0.01, le=50)] = 1.0
    """For each tank."""
    shutdowns_per_year: PerYear = 1.0
    """For each tank."""
    shutdown_days: Days = 5.0
    """How long one lasts, on average."""
    shutdown_usage: Share = 0.1
    """The share of usage that goes on in a shutdown."""
    shifts_per_year: PerYear = 2.0
    """For each tank: lasting changes of rate."""
    shift_size: Share = 0.15
    """The relative spread of such a change."""


class SensorSpec(_Section, frozen=True, kw_only=True):
    every_hours: Annotated[int, Meta(ge=1, le=720)] | None = None
    """By default hourly, six-hourly or daily, by how fast the tank empties."""
    noise_percent: Points = 0.4
    """A reading's standard deviation, in percent of capacity."""
    step_percent: Points = 0.1
    """The sensor's resolution."""
    bias_percent: Points = 0.3
    """The spread of the sensors' fixed offsets."""
    swing_percent: Points = 0.2
    """The daily rise and fall with temperature."""
    lost_share: Share = 0.02
    """Of readings: never sent."""
    blank_share: Share = 0.002
    """Of readings: sent with no value."""
    late_share: Share = 0.03
    """Of readings: sent late."""
    late_hours: Annotated[float, Meta(ge=0, le=240)] = 4.0
    """How late, on average."""
    stray_share: Share = 0.002
    """Of readings: far off."""
    silences_per_year: PerYear = 2.0
    """For each sensor."""
    silence_days: Days = 2.0
    """How long one lasts, on average."""
    sticks_per_year: PerYear = 0.25
    """For each sensor: spells of repeating one value."""
    stuck_days: Days = 5.0
    """How long one lasts, on average."""


class ClimateSpec(_Section, frozen=True, kw_only=True):
    mean_celsius: Annotated[float, Meta(ge=-10, le=20)] = 9.0
    """Over a year."""
    season_celsius: Annotated[float, Meta(ge=0, le=25)] = 13.0
    """Half the gap between midwinter and midsummer."""
    spell_celsius: Annotated[float, Meta(ge=0, le=8)] = 4.0
    """The standard deviation of a day about the season."""


class RoughSpec(_Section, frozen=True, kw_only=True):
    short_fill_share: Share = 0.05
    """Of metered drops: the hose shuts off early, and the ticket says full."""
    called_full_share: Share = 0.3
    """Of the other part fills: the ticket says full all the same."""
    wrong_ticket_share: Share = 0.02
    """Of tickets: lost, booked to the next tank in the list, or with a wrong quantity."""
    late_ticket_share: Share = 0.1
    """Of tickets: keyed in later."""
    late_ticket_hours: Annotated[float, Meta(ge=0, le=720)] = 20.0
    """How much later, on average."""
    habit_changes_per_year: PerYear = 1.0
    """For each customer: a new rate, new busy weekdays and other hours."""
    habit_change_size: Share = 0.2
    """The relative spread of the new rate."""
    bursts_per_year: PerYear = 1.0
    """For each customer: about three days at 1.5 to 3 times the usage."""
    cold_snaps_per_year: Annotated[float, Meta(ge=0, le=20)] = 2.5
    """Each lasts 4 to 10 days."""
    snap_celsius: Annotated[float, Meta(ge=0, le=15)] = 8.0
    """How deep a snap is, on average."""
    forecast_bias_celsius: Annotated[float, Meta(ge=0, le=8)] = 1.5
    """The usual size of an error that lasts ten days, in the forecast for three days ahead."""
    road_slowness: Annotated[float, Meta(ge=0.5, le=3)] = 1.1
    """Multiplies the map's driving times."""
    jams_per_hour: Share = 0.04
    """Of driving. A jam takes 25 minutes on average."""
    overtime_factor: Annotated[float, Meta(ge=1, le=10)] = 1.5
    """The least that is paid past a shift, whether or not the network allows for overtime."""
    urgent_call_share: Share = 0.04
    """How often a customer wants a fill at once, for each usual drop that it uses."""
    watchful_share: Share = 0.4
    """Of customers: those who phone before the tank is dry."""
    dry_call_hours: Annotated[float, Meta(ge=1, le=720)] = 3.0
    """How long the others take to phone, on average."""


class WorldSpec(_Section, frozen=True, kw_only=True):
    format: int = FORMAT
    """The file's version."""
    scenario: str = ""
    """The one that it was written from."""
    seed: Annotated[int, Meta(ge=0)] = 0
    """Of what lasts, such as each customer's habits. A run's own seed decides the rest."""
    start: date = date(2026, 1, 5)
    """The first day on which costs are counted."""
    ticket_days: Annotated[int, Meta(ge=0, le=1500)] = 90
    """How far back the tickets and weather go that the estimator gets before the start."""
    reading_days: Annotated[int, Meta(ge=0, le=1500)] = 14
    """How far back the readings go."""
    time_noise: Share = 0.15
    """The relative standard deviation of a leg, a stop and a loading."""
    demand: DemandSpec = field(default_factory=DemandSpec)
    """See below."""
    sensors: SensorSpec = field(default_factory=SensorSpec)
    """See below."""
    climate: ClimateSpec = field(default_factory=ClimateSpec)
    """See below."""
    without_sensor: tuple[str, ...] = ()
    """The ids of tanks that send no readings."""
    usage_factors: dict[str, Annotated[float, Meta(ge=0, le=100)]] = {}
    """A tank's true mean usage over the `usage_per_day` that the network states."""
    heating_shares: dict[str, Share] = {}
    """A tank's own `heating_share`."""
    shift_factors: dict[str, Annotated[float, Meta(ge=0, le=10)]] = {}
    """Multiplies a tank's `shift_size`: some customers are far steadier than others."""
    rough: RoughSpec | bool = False
    """`true` for a rough world, or an object that sets how rough it is."""

    @property
    def roughness(self) -> RoughSpec | None:
        return RoughSpec() if self.rough is True else self.rough or None

    def __post_init__(self) -> None:
        if self.format != FORMAT:
            raise ValueError(f"its format is {self.format}, and this release reads format {FORMAT}")
        if not 1980 <= self.start.year <= 2200:
            raise ValueError("the start must lie between 1980 and 2200")


def read_spec(folder: Path) -> WorldSpec:
    """The folder's world, or the default one if it brings none."""
    path = folder / FILE_NAME
    return read_json(path, WorldSpec) if path.is_file() else WorldSpec()


def write_spec(spec: WorldSpec, folder: Path) -> None:
    keys = {key: value for key, value in msgspec.to_builtins(spec).items() if value or key not in _WRITTEN_IF_USED}
    (folder / FILE_NAME).write_bytes(msgspec.json.format(msgspec.json.encode(keys), indent=1) + b"\n")
