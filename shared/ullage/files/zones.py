"""Time zones as headers, titles and cells name them."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from ullage.files.vocabulary import terms, words_of

_OFFSET = re.compile(r"(?:(?<![a-z])(?:utc|gmt)|^|\() ?([-+−]) ?(\d\d?)(?::?(\d\d))?(?!\d)", re.IGNORECASE)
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
    named = next((ZoneInfo(terms("zones")[word]) for word in words if word in terms("zones")), None)
    # French has the words "et" and "est".
    capitals = {word.lower() for word in re.findall(r"[A-Z]{2,}|[A-Z][a-z]{5,}", text)} | {"utc", "gmt", *words[-1:]}
    if named and capitals & terms("zones").keys():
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
