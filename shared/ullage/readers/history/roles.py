"""What a column of numbers holds, as far as its header tells."""

import re
from functools import lru_cache
from typing import Literal

from ullage.files.measures import CENTIMETRES, CENTIMETRES_OF_WATER, SHARES, is_quantity, unit_in
from ullage.files.vocabulary import header_sense, normalise_header, words_of

Role = Literal["level", "volume", "bare", "room", "distance", "either", "capacity", "quantity", "unknown", "other"]
"""`level` is named as one. `volume` may be the level, the size or a delivery, and so may `bare`, which is only a unit.
`either` is what is "available": the product or the room."""
Side = Literal["", "before", "after", "beside"]
"""When a level on a ticket's row was read. `beside` leaves it open."""

_NEVER = (
    *("other", "money", "limit", "usage", "k_factor", "unusable", "expected", "running", "meter", "duration"),
    *(
        "latitude",
        "longitude",
        "speed",
        "motion",
        "altitude",
        "accuracy",
        "hdop",
        "weather",
        "degree_days",
        "not_heating",
    ),
    *("year", "month", "row", "phone", "postcode", "low", "mean_code", "low_code", "high_code", "station_code"),
)
_UP_TO = re.compile(r"(?i)\b(to|until|till|bis|tot|hasta) ?\d\d ?%")
_LABELS = ("id", "ticket", "vehicle", "driver", "customer", "device", "channel", "type", "time", "order")
_EXPECTED = (
    *("time", "level", "volume", "value", "quantity", "delivered", "ticket", "tank", "device", "site", "customer"),
    *("vehicle", "latitude", "longitude", "temperature", "capacity", "unit_name", "room", "depth", "stick", "year"),
    *("degree_days", "mean_code", "low_code", "high_code", "station_code", "month", "day", "distance"),
)


def is_known(normalised: str) -> bool:
    """Whether this could head a column of a history. A sentence could not."""
    return normalised.count("_") < 5 and header_sense(normalised).has(*_EXPECTED)


@lru_cache(maxsize=16384)
def role_of(header: str) -> Role:
    sense, unit = header_sense(header), unit_in(header)
    level = sense.has("level", "stick", "depth", "remaining", "gauge")
    if sense.has(*_NEVER) or (sense.has("temperature") and not sense.has("net")):
        return "other"
    # What is used each day, what is on the truck, and what a program thinks would fit.
    if (sense.has("daily") and not level) or (sense.has("vehicle") and level):
        return "other"
    if sense.has("estimated") and sense.has("delivered", "fill", "quantity") and not level:
        return "other"
    if sense.has("pressure") and not (level and unit in CENTIMETRES_OF_WATER):
        return "other"
    if sense.has("delivered", "fill") and sense.has("last"):
        return "other"
    if sense.has("distance"):
        return "distance" if unit in CENTIMETRES or unit is None else "room" if unit not in ("km", "miles") else "other"
    if (
        sense.has("room")
        or (is_quantity(unit) and _UP_TO.search(header))
        or (sense.has("capacity") and sense.has("remaining", "available"))
    ):
        return "room"
    sized = sense.has("capacity") or (sense.has("high", "usable") and (sense.has("volume") or is_quantity(unit)))
    sized &= unit not in CENTIMETRES_OF_WATER  # "WC" is water capacity, but also inches of water column
    if sized and not (sense.has("usable") and level):
        return (
            "level" if unit in SHARES and not sense.has("high", "usable") else "other" if unit in SHARES else "capacity"
        )
    if sense.has("high") or (sense.has("order") and not sense.has("delivered")):
        return "other"
    if sense.has("height") and sense.has("tank", "device", "total") and not level and not re.search(r"\d", header):
        return "other"
    if sense.has("id") and not (unit or re.search(r"\d", header) or sense.has("volume")):
        return "other"
    if level or (unit in SHARES and not sense.unknown and not sense.has("delivered", "added")):
        return "level"
    if side_of(header) and (unit or sense.has("volume", "quantity", "tank", "value", "delivered", "fill")):
        return "level"
    if sense.has("available"):
        return "either"
    if sense.has("quantity", "delivered") or (
        sense.has("added", "fill") and (is_quantity(unit) or not sense.has("volume"))
    ):
        return (
            "other" if unit in SHARES or unit in CENTIMETRES or sense.has("time", "ticket") > bool(unit) else "quantity"
        )
    if sense.has("volume"):
        return "volume"
    if unit and unit not in ("unusable", "km", "miles", *CENTIMETRES_OF_WATER):
        return "bare"
    if sense.has("full", "height"):
        return "level" if sense.has("full") else "bare"
    return (
        "other"
        if sense.has(*_LABELS) and not sense.has("tank", "value") and not re.search(r"\d", header)
        else "unknown"
    )


def side_of(header: str) -> Side:
    sense = header_sense(header)
    return "" if sense.has("before") == sense.has("after") else "before" if sense.has("before") else "after"


def names_level(name: str) -> bool:
    """For a measure's or a sensor's name, as well as a header."""
    return role_of(name) in ("level", "volume", "bare") and "state" not in words_of(name)


def without_measure(header: str) -> str:
    """`T-4 level (%)` gives `T-4`."""
    header = re.sub(r"\s*[(\[][^)\]]*[)\]]|\s*%", "", header)
    measure = ("level", "volume", "unit_name", "depth", "stick", "remaining", "room", "distance", "delivered")
    parts = re.split(r"([\s_]+)", header)
    kept = [part for part in parts if len(normalise_header(part)) < 2 or not header_sense(part).only(*measure)]
    return "".join(kept).strip(" _-:") or header
