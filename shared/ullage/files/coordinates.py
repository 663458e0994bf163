"""Latitudes and longitudes: in degrees, minutes and seconds, with a hemisphere, or both in one cell."""

import re
import unicodedata
from typing import Literal

from ullage.errors import InputError
from ullage.files.vocabulary import normalise_header, words_of

Axis = Literal["lat", "lon"]

_HEMISPHERES: dict[str, tuple[Axis, int]] = {
    **dict.fromkeys(("n", "north", "nord", "noord", "norte", "nb"), ("lat", 1)),
    **dict.fromkeys(("s", "z", "south", "sud", "zuid", "sur", "sul"), ("lat", -1)),
    **dict.fromkeys(("e", "l", "east", "ost", "oost", "est", "este", "leste", "ol"), ("lon", 1)),
    **dict.fromkeys(("w", "west", "ouest", "oeste", "ovest"), ("lon", -1)),
}
_NUMBER = r"\d{1,3}(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[^\W\d]+)?\.? ?(?P<sign>[-+−–])? ?(?P<degrees>{_NUMBER}) ?[°º˚:d]?"
    rf"(?:(?<=[°º˚:d ]) ?(?P<minutes>{_NUMBER}) ?['′’´:m]?"
    rf"(?:(?<=['′’´:m ]) ?(?P<seconds>{_NUMBER}) ?(?:[\"″”]|['′’´]{{2}})?)?)?"
    r" ?(?P<after>[^\W\d]+)?\.?"
)
_PAIR_IN_TEXT = re.compile(r"(?:@|[?&](?:q|ll|query)=|geo:)(-?\d+\.\d+),\+?(-?\d+\.\d+)")
_POINT = re.compile(r"POINT ?\((\S+) (\S+)\)", re.IGNORECASE)


def _hemisphere(word: str, header: str) -> tuple[Axis, int]:
    if word == "o":
        # East in German and Dutch; west in French, Spanish, Italian and Portuguese.
        if re.search("lang|laeng|lengte|koordin|coordinaten", normalise_header(header)):
            return "lon", 1
        if re.search("longitud(?!e)|coordonn|coordenad", normalise_header(header)):
            return "lon", -1
        raise InputError("'O' may be east or west; write E or W")
    if word not in _HEMISPHERES:
        raise InputError(f"{word!r} is no hemisphere")
    return _HEMISPHERES[word]


def _with_signs(text: str) -> str:
    """Rewrites `52 deg 6 min N`, `52-06-00N` and a GPS receiver's `5206.000N` with the usual marks."""
    text = " ".join(text.split()).replace("º", "°")
    for words, mark in (("deg(?:rees)?|grad", "°"), ("min(?:utes)?", "'"), ("sec(?:onds)?", '"')):
        text = re.sub(rf"(?i)(?<=\d) ?(?:{words})\b\.?", mark, text)
    text = re.sub(r"^(\d{2,3})(\d\d\.\d+)(?=[ ,]?[NSEW]$),?", r"\1°\2'", text)
    return re.sub(r"(?<=\d)-(?=\d)", " ", text) if re.search(r"[NSEW]", text) else text


def _angle(text: str, header: str) -> tuple[float, Axis | None]:
    match = _ANGLE.fullmatch(_with_signs(text)) if len(text) < 64 else None
    if not match or (match["before"] and match["after"]):
        raise InputError(f"{text[:40]!r} is not a coordinate; write it like 52.1 or 52°06'N")
    written = [match[name].replace(",", ".") for name in ("degrees", "minutes", "seconds") if match[name]]
    if any("." in part for part in written[:-1]) or any(float(part) >= 60 for part in written[1:]):
        raise InputError(f"{text[:40]!r} is not a coordinate: minutes and seconds are under 60")
    value = (
        round(sum(float(part) / 60**place for place, part in enumerate(written)), 9)
        if written[1:]
        else float(written[0])
    )
    word = normalise_header(match["before"] or match["after"] or "")
    axis, sign = _hemisphere(word, header) if word else (None, 1)
    if match["sign"] and match["sign"] != "+":
        if axis and sign > 0:
            raise InputError(f"{text[:40]!r} has a minus sign and a hemisphere that disagree")
        sign = -1
    return sign * value, axis


def coordinate(text: str, axis: Axis, header: str) -> float:
    """A header such as `Longitude (W)` gives the hemisphere of the values that have none."""
    try:
        value, stated = float(unicodedata.normalize("NFKC", text).replace(",", ".")), None
    except ValueError:
        value, stated = _angle(text, header)
    if value != value or "_" in text:
        raise InputError(f"{text[:40]!r} is not a coordinate")
    if stated not in (None, axis):
        raise InputError(f"{text[:40]!r} is a {'latitude' if stated == 'lat' else 'longitude'}")
    named = {_HEMISPHERES[word] for word in words_of(header) if word in _HEMISPHERES}
    return -abs(value) if not stated and named == {(axis, -1)} else value


def position(text: str, header: str) -> tuple[float, float]:
    """The latitude comes first, unless hemispheres or the header say otherwise."""
    if found := _PAIR_IN_TEXT.search(text):
        return float(found[1]), float(found[2])
    if point := _POINT.fullmatch(text.strip()):
        return coordinate(point[2], "lat", ""), coordinate(point[1], "lon", "")
    text, readings = " ".join(text.split()).strip("()[]"), set()
    lon_first = bool(re.search(r"(lon|lng).*lat", header.lower()))
    for cut in re.finditer(r" ?[;/|] ?|,? |,|(?<=[NSEW])(?=\d)", text[:120]):
        try:
            (one, first), (other, second) = _angle(text[: cut.start()], header), _angle(text[cut.end() :], header)
        except InputError:
            continue
        parts = {len(re.findall(_NUMBER, half)) for half in (text[: cut.start()], text[cut.end() :])}
        if (first or len(parts) == 1) and (first is None) == (second is None) and (first is None or first != second):
            readings.add((other, one) if first == "lon" or (lon_first and not first) else (one, other))
    if len(readings) != 1:
        raise InputError(f"{text[:40]!r} is not a position; write it like 52.1, 5.1")
    return readings.pop()
