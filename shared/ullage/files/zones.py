"""Time zones as headers, titles and cells name them."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

from ullage.errors import InputError
from ullage.files.vocabulary import header_sense, normalise_header, phrases, terms, words_of

_OFFSET = re.compile(
    r"(?:(?<![a-z])(?:utc|gmt)|^|\(|(?<=[a-z] )(?=[-+]\d\d:\d\d$)) ?([-+−]) ?(\d\d?)(?::?(\d\d))?(?!\d)", re.IGNORECASE
)
_AFTER_A_ZONE = ("time", "standard", "daylight", "summer", "zone", "timezone", "us", "utc", "gmt")
PLACE = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada|Etc)(?:/[\w+-]+){1,2}")


@lru_cache(maxsize=1024)
def zone_in(text: str) -> tzinfo | None:
    """From `Time (UTC-05:00)`, `Europe/Berlin`, `time_utc` or `Eastern Time`."""
    if place := PLACE.search(text):
        try:
            return ZoneInfo(place[0])
        except (KeyError, ValueError, OSError):
            return None
    words = words_of(text)
    joined = list(phrases(words, terms("zones")))
    # "Central Time" is a zone, and "Central Heating" is not.
    following = zip(joined, [*joined[1:], "time"], strict=False)
    regions = [
        word for word, after in following if word in terms("zones") and (len(word) < 4 or after in _AFTER_A_ZONE)
    ]
    named = ZoneInfo(terms("zones")[regions[0]]) if regions else None
    # French has the words "et" and "est".
    capitals = {word.lower() for word in re.findall(r"[A-Z]{2,}|[A-Z][a-z]{5,}", text)} | {"utc", "gmt", *words[-1:]}
    if named and (capitals & terms("zones").keys() or len(regions[0]) > 3):
        return named
    if (offset := _OFFSET.search(text)) and int(offset[2]) <= 14:
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0) % 60)
        return timezone(ahead if offset[1] == "+" else -ahead)
    hours = [terms("offsets")[word] for word in words if word in terms("offsets") and word in capitals]
    if len(set(hours)) == 2 and (region := re.search(r"\b([ECMP])[SD]T\b", text)):
        return ZoneInfo(terms("zones")[f"{region[1].lower()}t"])
    if {"cet", "cest"} <= {*words} or {"mez", "mesz"} <= {*words}:
        return ZoneInfo("CET")
    return timezone(timedelta(hours=int(hours[0]))) if hours else None


@cache
def _cities() -> dict[str, str]:
    return {normalise_header(name.rpartition("/")[2]): name for name in sorted(available_timezones()) if "/" in name}


def header_zone(header: str) -> tzinfo | None:
    """The zone of a column of times, also from `Time (Berlin)`. Raises for one that is not known, such as `IST`."""
    if zone := zone_in(header):
        return zone
    for inside in re.findall(r"[(\[] *([^()\[\]]+?)(?: [Tt]ime)? *[)\]]", header):
        name = re.sub(r"^(?:heure|hora|horario|ora)_(?:de|di)_|_(?:zeit|tijd)$", "", normalise_header(inside))
        if city := _cities().get(terms("cities").get(name, name)):
            return ZoneInfo(city)
        if re.fullmatch(r"[A-Z]{1,3}[SD]T", inside) and not header_sense(inside).meanings:
            raise InputError(f"the time zone {inside!r} is not known; name it with --time-zone")
    return None
