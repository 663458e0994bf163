"""Reads the legs that a router has measured. `ullage.roads.survey` makes them.

A row holds both directions, and a pair is in one of its two rows. Rows name each other by position, not by id, so a
site that moves leaves no wrong leg behind.

All pairs of 5,000 places would be too much to keep. Far-apart places go by landmarks: with A and B the landmarks
nearest to a and b,  leg(a, b) = road(a, B) + road(A, b) - road(A, B). That is exact where the three share a main road.
"""

import math
import struct
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ullage.network.model import Measured

Point = tuple[float, float]
"""Latitude and longitude."""
Floats = NDArray[np.float64]

KEY, VALUE = np.dtype("<i8"), np.dtype("<f4")
_PLACE = struct.Struct("<ii")
_BOTH_WAYS = struct.Struct("<4f")
"""Kilometres and seconds there, then back."""
_FASTEST_SECONDS_PER_KM = 30.0


def key(point: Point) -> bytes:
    return _PLACE.pack(round(point[0] * 1e6), round(point[1] * 1e6))


def _listed(row: Measured, other: Measured) -> tuple[float, ...] | None:
    wanted = key(other.at)
    at = row.to.find(wanted)
    while at > 0 and at % KEY.itemsize:
        at = row.to.find(wanted, at + 1)
    return None if at < 0 else _BOTH_WAYS.unpack_from(row.legs, at // KEY.itemsize * _BOTH_WAYS.size)


def exact_leg(origin: Measured, destination: Measured) -> tuple[float, float] | None:
    """Kilometres and seconds, if the pair was measured."""
    if key(origin.at) == key(destination.at):
        return 0.0, 0.0
    if found := _listed(origin, destination):
        return found[0], found[1]
    found = _listed(destination, origin)
    return (found[2], found[3]) if found else None


def landmark_leg(origin: Measured, destination: Measured, straight_km: float) -> tuple[float, float] | None:
    if origin.landmark is None or destination.landmark is None or origin.basis != destination.basis:
        return None
    out = _BOTH_WAYS.unpack_from(origin.by_landmark, destination.landmark * _BOTH_WAYS.size)
    back = _BOTH_WAYS.unpack_from(destination.by_landmark, origin.landmark * _BOTH_WAYS.size)
    km, seconds = out[0] + back[2], out[1] + back[3]
    if not math.isfinite(km + seconds):
        return math.inf, math.inf
    return max(km, straight_km), max(seconds, straight_km * _FASTEST_SECONDS_PER_KM)


def fill_by_landmarks(rows: Sequence[Measured | None], straight_km: Floats, seconds: Floats) -> NDArray[np.bool_]:
    """`landmark_leg` for all pairs. Kilometres replace the straight ones. Returns which cells were filled."""
    filled = np.zeros(straight_km.shape, dtype=np.bool_)
    groups: dict[str, dict[int, Measured]] = {}
    for index, row in enumerate(rows):
        if row and row.landmark is not None:
            groups.setdefault(row.basis, {})[index] = row
    for group in groups.values():
        members, own = np.array(list(group)), np.array([row.landmark for row in group.values()])
        packed = np.frombuffer(b"".join(row.by_landmark for row in group.values()), VALUE)
        values = packed.reshape(len(group), -1, 4).astype(np.float64)
        back = np.ascontiguousarray(values[:, :, 2:].transpose(1, 2, 0))
        for at, index in enumerate(members):
            legs = values[at, own, :2].T + back[own[at]]
            legs[:, ~np.isfinite(legs.sum(axis=0))] = np.inf
            line = straight_km[index, members]
            straight_km[index, members] = np.maximum(legs[0], line)
            seconds[index, members] = np.maximum(legs[1], line * _FASTEST_SECONDS_PER_KM)
            filled[index, members] = True
    return filled


def fill_exact(rows: Sequence[Measured | None], km: Floats, seconds: Floats) -> None:
    """`exact_leg` for all pairs."""
    present = {index: row for index, row in enumerate(rows) if row}
    keys = np.frombuffer(b"".join(key(row.at) for row in present.values()), KEY)
    order = np.argsort(keys, kind="stable")
    keys, members = keys[order], np.array(list(present), dtype=np.int64)[order]
    found = []
    for index, row in present.items():
        listed = np.frombuffer(row.to + key(row.at), KEY)
        first = np.searchsorted(keys, listed)
        counts = np.searchsorted(keys, listed, side="right") - first
        # Several sites can stand at one position.
        picked = np.repeat(np.arange(len(listed)), counts)
        others = members[first[picked] + np.arange(len(picked)) - np.repeat(counts.cumsum() - counts, counts)]
        legs = np.frombuffer(row.legs + bytes(_BOTH_WAYS.size), VALUE).reshape(-1, 4)[picked]
        km[others, index], seconds[others, index] = legs[:, 2], legs[:, 3]
        found.append((index, others, legs))
    for index, others, legs in found:
        km[index, others], seconds[index, others] = legs[:, 0], legs[:, 1]
