"""Units as headers, cells and titles state them, and values as people type them."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from ullage.base import units
from ullage.errors import InputError
from ullage.files.vocabulary import header_sense, phrases, terms, words_of

SHARES = {"percent": 1.0, "fraction": 100.0, "quarters": 25.0, "eighths": 12.5, "tenths": 10.0, "sixteenths": 6.25}
CENTIMETRES = {"mm": 0.1, "cm": 1.0, "metres": 100.0, "inches": 2.54, "feet": 30.48}
CENTIMETRES_OF_WATER = {
    "inches_of_water": 2.54,
    "mm_of_water": 0.1,
    "cm_of_water": 1.0,
    "millibars": 1.01972,
    "kilopascals": 10.1972,
    "psi": 70.307,
}
"""Pressures at the bottom of a tank."""
KILOMETRES = {"km": 1.0, "miles": units.KM_PER_MILE, "metres": 0.001}
SMALL_UNITS = ("litres", "gallons", "us_gallons", "imperial_gallons", "kilograms", "pounds")
"""Those of which any tank holds hundreds."""

_MULTIPLES = {"us_gallons": ("gallons", 1.0), "hectolitres": ("litres", 100.0), "barrels": ("gallons", 42.0)}
_SYSTEMS = ("metric", "imperial", "us", "si", "standard", "english")
_IMPERIAL = {"imp", "imperial", "uk", "british", "canadian", "cdn", "imperiaux", "imperiales"}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WITH_UNIT = re.compile(r"(.*?(?:[\d¼-¾⅐-⅞)]|\d-(?= )))\s*°?\s*((?:[^\W\d_]|[%\"”″])(?:[^\d()]|(?<=[hHmMtT])[23])*)")
_ABOUT = re.compile(
    r"^(?:[~≈±<>]|about|approx\.?|ca\.?|env\.?|aprox\.?|nearly|almost|just (?:under|over|below|above)) ?|[?+]$",
    re.IGNORECASE,
)
_ROUGHLY = re.compile(r"^(?:[~≈]|(?:about|approx|aprox|circa|ca|env|etwa|ongeveer)\.?) ?(?=\d)", re.IGNORECASE)
_SCALE = re.compile(r"(?:[(\[] ?(?:0 ?(?:-|–|to) ?|1?/)|\bout of )(\d{1,4}) ?(?:[)\]]|$)")
_SCALE_UNITS = {"1": "fraction", "4": "quarters", "8": "eighths", "10": "tenths", "16": "sixteenths", "100": "percent"}
_JOINED_UNITS = ("gallons", "gals", "gal", "litres", "liters", "ltrs", "ltr", "pct", "kg", "lbs", "cm", "mm")
_FRACTION = re.compile(r"(?:(\d+)[ -]+)?(\d{1,2}) ?[/⁄] ?(\d{1,2})")
_FEET_AND_INCHES = re.compile(r"(\d+) ?(?:'|’|′|ft) ?-?(\d\d?(?:\.\d+)?)(?: (\d+)/([1-9]\d?))? ?(?:\"|”|″|''|in)?")
_MEASURES = ("level", "volume", "quantity", "depth", "stick", "height", "distance", "room", "capacity", "delivered")


def is_quantity(unit: str | None) -> bool:
    return unit is not None and (unit in _MULTIPLES or units.is_unit(unit))


def is_bare_unit(cell: str) -> bool:
    """Whether a cell is a unit of quantity and nothing else. A single letter may be any code."""
    named = len(cell) > 1 and cell[0].isalpha() and header_sense(cell).only("unit_name")
    return named and is_quantity(unit_in(cell))


def standard_unit(unit: str) -> str:
    """The unit that a network would keep these quantities in."""
    return _MULTIPLES[unit][0] if unit in _MULTIPLES else unit


def quantity_factor(unit: str, target: str) -> float:
    """Plain gallons are imperial where the target is."""
    if (unit, target) == ("gallons", "imperial_gallons"):
        return 1.0
    unit, multiple = _MULTIPLES.get(unit, (unit, 1.0))
    return multiple * units.factor(unit, target)


@lru_cache(maxsize=16384)
def unit_in(text: str) -> str | None:
    """The unit that a header, a measure's name or a cell states. It is `unusable` for one such as volts."""
    known, short = terms("units"), terms("short_units")
    text = re.sub(r'(?i)["”″](?=\s*(?:[)\]]|$|w\.?c\b|h2o))', " inches ", text.replace("‰", " permille "))
    words = list(phrases(words_of(text), known))
    # The French article, as in "niveau de l'eau", is no litre.
    stated = [known[word] for word in words if word in known and not (word == "l" and re.search(r"\b[lL]['’]", text))]
    stated = stated or [known[end] for word in words for end in ("liter", "prozent", "percent") if word.endswith(end)]
    stated = stated or [known[end] for word in words if (end := _joined_unit(word))]
    if "unusable" in stated and len(stated) > 1 and re.search(r"10|000|thousand", text.lower()):
        return "unusable"
    if "percent" in stated and not (len(stated) > 1 and re.search(r"\d ?%", text)):
        return "percent"
    if stated := [unit for unit in stated if unit != "percent"]:
        return "imperial_gallons" if stated[-1] == "gallons" and _IMPERIAL & {*words} else stated[-1]
    for inside in _BRACKETED.findall(text):
        if inside.strip().lower() in short:
            return short[inside.strip().lower()]
    if words and words[-1] in short and (len(words) == 1 or header_sense(text).has(*_MEASURES)):
        return short[words[-1]]
    if (scale := _SCALE.search(text)) and header_sense(text).has("level", "gauge", "value"):
        return _SCALE_UNITS.get(scale[1], "unusable")
    return None


def _joined_unit(word: str) -> str | None:
    """The unit at the end of a database column's name, such as `QTYGAL`."""
    ends = (end for end in _JOINED_UNITS if word.endswith(end) and word != end)
    return next((end for end in ends if header_sense(word.removesuffix(end)).only(*_MEASURES, "net", "gross")), None)


def strange_unit(header: str) -> str | None:
    """What stands where a unit would, and is no word that is known."""
    for inside in map(str.strip, _BRACKETED.findall(header)):
        if re.fullmatch(r"[^\W\d_]{1,8}[23²³]?", inside) and not header_sense(inside).meanings and not unit_in(inside):
            return str(inside)
    # "Level in firkins", or a single letter as in "Level g". A capital may name a tank, as in "Level B".
    last = re.fullmatch(r"(.+?) (?:(?:in|en|em) ([a-z]+)|([a-z]))", header.strip())
    if last and header_sense(last[1]).only(*_MEASURES) and not header_sense(word := last[2] or last[3]).meanings:
        return None if unit_in(header) else str(word)
    return None


def unit_in_title(lines: Iterable[str]) -> str | None:
    """From `All volumes in gallons` or `Units: L`, but not from `500 gal tank`, which tells a size."""
    found = set()
    for line in lines:
        label, _, value = line.partition(":")
        if header_sense(label).only("unit") and value.strip().isalpha() and label.strip().lower() != "unit":
            return unit_in(value) or (
                None if header_sense(value).meanings or value.strip().lower() in _SYSTEMS else "unusable"
            )
        line = re.sub(r"\b\d[\d.,]*[ -]*[^\W\d]*%?", " ", line)
        if (unit := unit_in(line.partition(":")[2].strip()) or unit_in(line)) and not header_sense(line).has(
            "capacity"
        ):
            found.add(unit)
    found -= {"unusable", "km", "miles"}
    return found.pop() if len(found) == 1 else None


def unit_in_footnote(lines: Iterable[str]) -> str | None:
    """Like `unit_in_title`, but only from a line about the table's figures, such as `All volumes in gallons`."""
    about = (*_MEASURES, "unit", "value", "amount")
    lines = (re.sub(r"(?i)capacities|sizes|figures|quantities", "values", line) for line in lines)
    return unit_in_title(line for line in lines if header_sense(line).has(*about) and not re.search(r"\b\d", line))


def split_unit(text: str) -> tuple[str, str]:
    """`812 L` gives `812` and `L`."""
    if text[:1] == "(":  # an accountant's negative, as in "(900 L)"
        text = re.sub(r"^\(([\d.,' ]*\d) ?([^\W\d][^()]*)\)$", r"(\1) \2", text)
    match = _WITH_UNIT.fullmatch(text.strip()) if len(text) < 64 else None
    return (match[1], match[2].rstrip(". ")) if match else (text, "")


def without_about(text: str) -> str:
    """`400`, from `ca. 400`."""
    return text[found.end() :] if (found := _ROUGHLY.match(text)) else text


def fraction(text: str) -> float | None:
    """Of `3/8`, `¾` or `37 1/2`."""
    text = unicodedata.normalize("NFKC", re.sub(r"(?=[¼-¾⅐-⅞])", " ", text)).strip()
    match = _FRACTION.fullmatch(text)
    if not match or not 0 < int(match[3]) >= int(match[2]):
        return None
    return int(match[1] or 0) + int(match[2]) / int(match[3])


def typed_reading(text: str) -> tuple[float, str] | None:
    """The value and unit of what a person reads off a gauge or a stick: `3/8`, `Full`, `3' 4"`."""
    if len(text) > 40:
        return None
    if (exact := _ABOUT.sub("", text)) != text and (percent := re.fullmatch(r"(\d{1,3}) ?%", exact)):
        return float(percent[1]), "percent"
    text = exact
    if (word := "_".join(words_of(text))) in terms("gauge"):
        return float(terms("gauge")[word]), "percent"
    if match := _FEET_AND_INCHES.fullmatch(text.strip()):
        return 12 * int(match[1]) + float(match[2]) + int(match[3] or 0) / int(match[4] or 1), "inches"
    if share := _fraction_as_date(text.strip()):
        return 100 * share, "percent"
    number, rest = split_unit(text)
    share = fraction(number)
    if share is not None and share <= 1 and (not rest or header_sense(rest).only("full", "tank")):
        return 100 * share, "percent"
    return None


def _fraction_as_date(text: str) -> float | None:
    """A spreadsheet takes 3/8 for the 8th of March or the 3rd of August."""
    if match := re.fullmatch(r"20\d\d-(\d\d)-(\d\d)", text):
        parts = [int(match[1]), int(match[2])]
    elif re.fullmatch(r"\d\d?-[A-Za-z]{3}|[A-Za-z]{3}-\d\d?", text):
        parts = [int(word if word.isdigit() else terms("months").get(word, 0)) for word in words_of(text)]
    else:
        return None
    return min(parts) / max(parts) if max(parts) in (2, 3, 4, 8, 16) and min(parts) < max(parts) else None


def duration_seconds(text: str) -> float | None:
    """Of `0:45`, `00:45:00`, `45 min` or `1h30`. None for a bare number, or for what is no duration."""
    text = text.strip().lower()
    if match := re.fullmatch(r"(\d{1,4})[:h](\d\d)(?::(\d\d))?(?: ?h)?", text):
        return 3600.0 * int(match[1]) + 60 * int(match[2]) + int(match[3] or 0)
    part = r"(\d{1,9}(?:[.,]\d+)?) ?([a-z]+)\.? ?"
    if len(text) > 40 or not re.fullmatch(f"(?:{part})+", text):
        return None
    try:
        return sum(float(n.replace(",", ".")) * int(terms("durations")[unit]) for n, unit in re.findall(part, text))
    except KeyError:
        raise InputError(f"{text!r} is no length of time") from None
