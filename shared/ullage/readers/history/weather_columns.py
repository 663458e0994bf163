"""Whether a table holds weather, in which columns, and on which scale."""

import re
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean, median
from typing import Literal

from ullage.errors import InputError
from ullage.files.measures import is_quantity, split_unit, unit_in
from ullage.files.vocabulary import header_sense, words_of
from ullage.readers.history.catalogue import KnownNames
from ullage.readers.history.key_columns import labels
from ullage.readers.history.roles import role_of
from ullage.readers.history.sample import Sample, rough_value

Scale = Literal["celsius", "fahrenheit", "tenths", "kelvin"]

_SCALES: dict[Scale, set[str]] = {
    "fahrenheit": {"f", "degf", "fahrenheit", "tmpf", "tempf"},
    "celsius": {"c", "degc", "celsius", "centigrade", "tmpc", "tempc"},
    "kelvin": {"kelvin"},
    "tenths": {"tenths"},
}
_CODES = ("mean_code", "low_code", "high_code")
_NOT_AIR = (
    "weather",
    "water",
    "tank",
    "product",
    "device",
    "other",
    "time",
    "not_heating",
    "degree_days",
    "expected",
    "room",
)
_METRIC_WORDS = re.compile(r"grad|graad|dju|degr[eé]s?.jour|graus|gtz|hgt", re.IGNORECASE)
_MONTH_FIRST = re.compile(r"(0?\d|1[0-2])/(1[3-9]|[23]\d)/")
_DEFAULT_BASES = {"gradtagzahl": 20.0, "gradtagszahl": 20.0, "gtz": 20.0, "heizgradtage": 15.0}


@dataclass(frozen=True)
class WeatherColumns:
    mean: int | None = None
    low: int | None = None
    high: int | None = None
    degree_days: int | None = None
    station: int | None = None
    forecast: int | None = None
    issued: int | None = None

    @property
    def values(self) -> list[int]:
        return [at for at in (self.mean, self.low, self.high, self.degree_days) if at is not None]


def scale_in(text: str) -> Scale | None:
    words = {re.sub(r"^\d+", "", word) for word in words_of(text)}
    return next((scale for scale, spellings in _SCALES.items() if words & spellings), None)


def _is_air(sample: Sample, at: int, coded: bool) -> bool:
    header, sense = sample.columns[at], sample.senses[at]
    if not sample.holds_numbers(at) and (sample.values[at] or sample.whole):
        return False
    if sense.has(*_CODES):
        return sense.only(*_CODES, "unit_name", "temperature") or bool(scale_in(header))
    if sense.has(*_NOT_AIR) and not (sense.has("forecast") and sense.has("temperature")):
        return False
    degrees = "°" in header or "º" in header or sample.mostly(at, lambda cell: "°" in cell)
    bare = sense.only("low", "high", "mean", "air") or (sense.has("low", "high", "mean") and scale_in(header))
    return bool(
        sense.has("temperature") or (degrees and (scale_in(header) or bare)) or bare or (coded and header == "T")
    )


def find_weather(sample: Sample, taken: tuple[int, ...], catalogue: KnownNames) -> WeatherColumns | None:
    """None where the table is about tanks or trucks, even if it has a temperature too."""
    free = [at for at in range(len(sample.columns)) if at not in taken]
    coded = bool(sample.having("station_code"))
    air = [at for at in free if _is_air(sample, at, coded)]
    counted = [at for at in sample.having("degree_days") if at in free and sample.holds_numbers(at)]
    counted = [at for at in counted if not (coded and words_of(sample.columns[at]) == ["dd"])]  # the wind's direction
    counted = [
        at for at in counted if not sample.senses[at].has("not_heating", "other", "area", "time", "k_factor")
    ] or [at for at in counted if "water" in words_of(sample.columns[at])]
    of_weather = len(sample.having("weather")) + 2 * coded + len(sample.having(*_CODES))
    if not (air or counted) or not _only_weather(
        sample, [at for at in free if at not in air + counted], of_weather, catalogue
    ):
        return None

    def pick(*meanings: str, unless: tuple[str, ...] = ()) -> int | None:
        found = [
            at
            for at in air
            if not sample.senses[at].has(*unless) and (not meanings or sample.senses[at].has(*meanings))
        ]
        return max(
            found,
            key=lambda at: (
                bool(sample.values[at]),
                -sum(not scale_in(word) for word in sample.senses[at].unknown),
                # Beside the day's own high, the "average high" is that of many years.
                not sample.senses[at].has("mean") if meanings else sample.senses[at].has("mean", "mean_code", "air"),
                len(sample.values[at]),
            ),
            default=None,
        )

    extremes = ("low", "high", "low_code", "high_code")
    mean, low, high = pick(unless=extremes), pick("low", "low_code"), pick("high", "high_code")
    if low is None or high is None:
        low = high = None
    if mean is None and low is None and not counted:
        return None
    stations = labels(sample, "depot") + sample.having("station_code") + labels(sample, "site")
    stations += [
        at for at in sample.having("area", "name") if sample.senses[at].only("area", "name", "degree_days", "id")
    ]
    about = [at for at in free if at not in air]
    return WeatherColumns(
        mean,
        low,
        high,
        min(counted, key=lambda at: _oddness(sample, at)) if mean is None and low is None else None,
        station=next(iter(stations), None),
        forecast=next((at for at in about if sample.senses[at].only("forecast")), None),
        issued=next((at for at in sample.having("issued") if at in about), None),
    )


def _only_weather(sample: Sample, others: list[int], of_weather: int, catalogue: KnownNames) -> bool:
    if labels(sample, "tank", "vehicle", "customer", "ticket"):
        return False
    for at in others:
        header, sense, role = sample.columns[at], sample.senses[at], role_of(sample.columns[at])
        if not sample.values[at] or not sample.may_hold_levels(at) or sense.has("estimated"):
            continue
        if sense.has("tank") or catalogue.tanks.find(header) or (role != "other" and is_quantity(unit_in(header))):
            return False
        if of_weather < 3 and (role not in ("other", "unknown") or (role == "unknown" and sense.has("value"))):
            return False
        if not of_weather and role == "unknown" and re.fullmatch(r"\D{1,12}\d+", header):
            return False
    return bool(of_weather) or not (sample.having("latitude") and sample.having("speed", "motion"))


def _oddness(sample: Sample, at: int) -> tuple[bool, float]:
    """Sort key for columns of degree-days: daily before running totals, then the most usual base."""
    base = base_in(sample.columns[at])
    return sample.senses[at].has("running", "total"), min(abs(base - 65), abs(base - 18) * 1.8) if base else 0.0


def base_in(text: str) -> float | None:
    """Of degree-days: 65 from `HDD 65`."""
    numbers = [float(number.replace(",", ".")) for number in re.findall(r"(?<![\d.,])\d\d(?:[.,]\d)?(?!\d)", text)]
    bases = [number for number in numbers if 10 <= number <= 22 or 45 <= number <= 75]
    return (
        bases[0] if bases else next((_DEFAULT_BASES[word] for word in words_of(text) if word in _DEFAULT_BASES), None)
    )


def stated_base(sample: Sample, at: int) -> float | None:
    lines = [found[0] for line in sample.grid.title if (found := re.search(r"(?i)bas[ei].{0,30}", line))]
    return next(filter(None, map(base_in, (sample.columns[at], *lines))), None)


def _stated_scale(sample: Sample, at: int, option: str | None) -> Scale | None:
    if option:
        if not (scale := scale_in(option)):
            raise InputError(f"unknown temperature unit {option!r}; use celsius, fahrenheit, kelvin or tenths")
        return scale
    header = sample.columns[at]
    legend = [line for line in sample.grid.title if re.match(rf"[#\s\d-]*{re.escape(header)}\b", line)]
    if any(re.search(r"\b0[.,]1\b|[x×*] ?10\b|\b1/10\b", text) for text in (header, *legend)):
        return "tenths"
    titles = [line for line in sample.grid.title if header_sense(line).has("temperature", "degree_days", "unit")]
    beside = sample.values[at + 1][:1] if at + 1 in sample.having("unit") else []
    stated = (header, *(split_unit(cell)[1] for cell in sample.values[at][:1]), *beside, *legend, *titles)
    return next(filter(None, map(scale_in, stated)), None)


def _in_tenths(sample: Sample, columns: WeatherColumns, values: list[float], names: set[str]) -> bool:
    """Whether temperatures are in tenths, as from KNMI, ECA&D and NOAA's archive, but not NOAA's order form."""
    if names & {"stn", "staid"} or any(not -60 < value < 130 for value in values):
        return True
    if names >= {"attributes", "elevation"} and sample.columns[:2] == ["STATION", "DATE"]:
        return True
    ends = [median(sample.numbers(at) or [0]) for at in (columns.low, columns.high) if at is not None]
    return bool(ends) and ends[1] - ends[0] > 40


def _by_degree_days(sample: Sample, columns: WeatherColumns) -> Scale | None:
    """On a cold day, the mean and the degree-days add up to their base."""
    counted = [at for at in sample.having("degree_days") if not sample.senses[at].has("not_heating", "running")]
    own = [columns.mean] if columns.mean is not None else columns.values
    rows = ([rough_value(row.cells[at]) for at in (*counted[:1], *own)] for row in sample.table.rows if counted)
    bases = [row[0] + fmean(filter(None, row[1:])) for row in rows if row[0] and all(row[1:])]
    return (
        None
        if not bases
        else "fahrenheit"
        if 55 <= median(bases) <= 70
        else "celsius"
        if 12 <= median(bases) <= 21
        else None
    )


def temperature_scale(sample: Sample, columns: WeatherColumns, option: str | None, gallons: bool) -> Scale:
    at = next((at for at in columns.values if sample.values[at]), columns.values[0])
    if scale := _stated_scale(sample, at, option):
        return scale
    values = [value for column in columns.values for value in sample.numbers(column) if abs(value) < 990]
    names = {word for header in sample.columns for word in words_of(header)}
    whole = all(value.is_integer() for value in values)
    if whole and (sample.senses[at].has(*_CODES) or "stn" in names) and _in_tenths(sample, columns, values, names):
        return "tenths"
    if scale := _by_degree_days(sample, columns):
        return scale
    if values and 200 < median(values) < 330:
        return "kelvin"
    if sum(value > 48 for value in values) > 0.05 * len(values):
        return "fahrenheit"
    if names & {"tmk", "tt", "tm", "tmed", "t2m", "tre200d0", "temperatur", "temperatuur", "temperatura"}:
        return "celsius"
    whole_degrees = whole and names & {"tmax", "high", "maximum", "bulb"}
    # Month-first dates suggest an American file; so do warm days that swing more than Celsius ones do.
    swings = [abs(b - a) for a, b in pairwise(sample.numbers(at))]
    american = any(_MONTH_FIRST.match(cell) for column in sample.having("time") for cell in sample.values[column])
    wild = len(swings) > 2 and median(swings) > 5 and median(values) > 12
    if gallons or whole_degrees or american or wild or sum(values) > 30 * len(values):
        raise InputError(f"{sample.columns[at]!r} may be in Celsius or Fahrenheit; give --temperature-unit")
    return "celsius"


def degree_day_scale(sample: Sample, at: int, daily: list[float], option: str | None, american: bool) -> Scale:
    """`american` says that the network counts in US gallons, or that dates have the month first."""
    if (scale := _stated_scale(sample, at, option)) in ("celsius", "fahrenheit"):
        return scale
    if base := stated_base(sample, at):
        return "fahrenheit" if base > 30 else "celsius"
    if _METRIC_WORDS.search(sample.columns[at]):
        return "celsius"
    if american or sum(value > 45 for value in daily) > 0.005 * len(daily):
        return "fahrenheit"
    raise InputError(f"{sample.columns[at]!r} may be Celsius or Fahrenheit degree-days; give --temperature-unit")
