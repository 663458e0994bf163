"""The units that quantities come in. They are converted once, on entry, to the network's."""

from ullage.errors import InputError

_LITRES = {"litres": 1.0, "gallons": 3.785411784, "imperial_gallons": 4.54609, "cubic_metres": 1000.0}
_KILOGRAMS = {"kilograms": 1.0, "tonnes": 1000.0, "pounds": 0.45359237}
_SPELLINGS = {
    "litres": ("L", "ltr", "litre", "liter", "liters"),
    "gallons": ("gal", "gals", "gallon", "us_gal", "us_gallons"),
    "imperial_gallons": ("imp gal", "imperial_gallon", "uk_gal", "uk_gallons"),
    "cubic_metres": ("m³", "m3", "cubic_meters"),
    "kilograms": ("kg", "kgs", "kilo", "kilos", "kilogram"),
    "tonnes": ("t", "tonne"),
    "pounds": ("lb", "lbs", "pound"),
}

KM_PER_MILE = 1.609344
_SENSOR_UNITS = {
    "percent": ("percent", 1.0),
    "%": ("percent", 1.0),
    "fraction": ("percent", 100.0),
    "mm": ("depth_cm", 0.1),
    "cm": ("depth_cm", 1.0),
    "m": ("depth_cm", 100.0),
    "in": ("depth_cm", 2.54),
}
_KMH = {"km/h": 1.0, "kmh": 1.0, "knots": 1.852, "kn": 1.852, "m/s": 3.6, "mph": KM_PER_MILE}
_METRES_PER_HDOP = 5.0
_WORST_ACCURACY_METRES = 2e7
"""Half way round the earth."""


def _key(text: str) -> str:
    return text.strip().lower().replace(" ", "_").replace("-", "_")


_NAMES = {_key(spelling): name for name, spellings in _SPELLINGS.items() for spelling in (name, *spellings)}


def is_unit(text: str) -> bool:
    return _key(text) in _NAMES


def is_volume(unit: str) -> bool:
    return unit_name(unit) in _LITRES


def unit_name(text: str) -> str:
    """The one name of a unit, from any usual spelling. Gallons are US gallons."""
    try:
        return _NAMES[_key(text)]
    except KeyError:
        raise InputError(f"unknown unit {text!r}; use one of {', '.join(_SPELLINGS)}") from None


def symbol(unit: str) -> str:
    return _SPELLINGS[unit_name(unit)][0]


def factor(source: str, target: str) -> float:
    """What to multiply a quantity in `source` by to have it in `target`."""
    source, target = unit_name(source), unit_name(target)
    for scale in (_LITRES, _KILOGRAMS):
        if source in scale and target in scale:
            return scale[source] / scale[target]
    raise InputError(f"cannot convert {source} to {target}: one is a volume and the other a mass")


def sensor_measure(unit: str, network_unit: str) -> tuple[str, float]:
    """The field of a reading that a sensor in `unit` fills, and what to multiply its values by."""
    if is_unit(unit):
        return "level", factor(unit, network_unit)
    if _key(unit) not in _SENSOR_UNITS:
        raise InputError(f"unknown sensor_unit {unit!r}; use {', '.join(_SENSOR_UNITS)} or a unit of quantity")
    return _SENSOR_UNITS[_key(unit)]


def to_kmh(unit: str) -> float:
    if _key(unit) not in _KMH:
        raise InputError(f"unknown speed_unit {unit!r}; use one of {', '.join(_KMH)}")
    return _KMH[_key(unit)]


def accuracy_metres(stated: float | None, hdop: float | None = None) -> float | None:
    """A fix's radius of error: as stated, else from its dilution of precision. Trackers send 0 or -1 for unknown."""
    if stated is not None and stated > 0:
        return min(stated, _WORST_ACCURACY_METRES)
    return min(hdop * _METRES_PER_HDOP, _WORST_ACCURACY_METRES) if hdop is not None and hdop > 0 else None


def distance(km: float, unit: str) -> str:
    """In words. Those who deliver US gallons or pounds drive miles."""
    return f"{km / KM_PER_MILE:,.0f} mi" if unit in ("gallons", "pounds") else f"{km:,.0f} km"
