"""The search's whole state, as one record of fixed layout.

Compiled functions then pass one pointer, where a tuple of arrays would cost more to pass than most of them cost to
run. The record is mapped lazily: only the pages that a problem fills take up memory.
"""

import mmap
from typing import Any

import numpy as np

MOST_SITES = 8192
MOST_TRUCKS = 512
MOST_DRIVERS = 512
MOST_CREWS = 65536
MOST_WINDOWS = 1 << 20
MOST_TANK_STEPS = 1 << 23
MOST_SHIFTS = 8192
MOST_STOPS = 32000
SHIFT_STOPS = 96
NEIGHBOURS = 48
NONE = -1
NO_ROAD = 1e7
"""In place of infinity, so that a detour can be taken back out of a sum."""
CRUMB = 1e-7
"""A quantity too small to count."""


def _record(ints: str = "", floats: str = "", counters: str = "", **tables: tuple[Any, int]) -> np.dtype[np.void]:
    kinds = ((floats, "f8"), (counters, "i8"), (ints, "i4"))
    fields: list[Any] = [(name, kind) for names, kind in kinds for name in names.split()]
    return np.dtype(fields + [(name, kind, (length,)) for name, (kind, length) in tables.items()], align=True)


LEG = np.dtype([("km", "f4"), ("minutes", "f4")])
WINDOW = _record(floats="opens closes driving")
LEVEL = _record(floats="need room need_so_far")
SITE = _record(
    "point first_window end_window allows_layover last_truck last_after one_truck",
    "stop_minutes min_drop max_drop value short_cost depth_cost holds deadline late_cost",
)
TRUCK = _record(floats="capacity cost_per_km pump_minutes free_from free_until")
DRIVER = _record("first_window end_window", "rest layover layover_cost")
CREW = _record("driver truck")

TANK = _record("first due late", "delivered score ideal", "stamp")
"""`first` is its earliest drop and `due` its first step short. `ideal` is the score if trucks never ran empty."""

STOP = _record(
    "site shift step promise load after earlier later",
    "arrival pause quantity total low high capacity spare largest",
    "stamp listed",
)
"""A drop or a load. Stop number t is what truck t has on board at first.

`after` is the truck's next stop, across shifts, and `load` the one that a drop draws on. `earlier` and `later` are the
tank's other drops; `total` is what the tank has had up to and with this one, which should lie from `low` to `high`.
`capacity` and `spare` are a load's. `pause` is a wait by choice before the stop.
"""

SHIFT = _record(
    "count driver truck linked pending layover_at truck_before truck_after driver_before driver_after",
    "start end cost added free_minutes free_driving",
    "stamp",
    stops=("i2", SHIFT_STOPS),
)
"""The first shifts are not real: one heads each truck's list, then one each driver's.

`added` is the minutes that edits have added since it was timed; `free_minutes` and `free_driving` what it can take.
"""

TRAIL = _record("via", "amount", "mark")

_SEARCH = _record(
    "points sources sites steps trucks drivers crew_count neighbours loading_shifts"
    " split_drops stop_top shift_top free_stop_count free_shift_count stops_taken shifts_taken"
    " saved_stop_count saved_shift_count saved_tank_count pending_count load_count short_count deadline_count"
    " place_shift place_position layover_at given",
    "step_minutes horizon commit_minutes stability_bonus delay_cost temperature start km paid driven",
    "random stamp mark trip",
    last_trip=("i8", MOST_SITES),
    odds=("i1", 1024),
    arrivals=("f8", SHIFT_STOPS),
    waited=("f8", SHIFT_STOPS),
    largest=("f8", SHIFT_STOPS),
    with_deadline=("i4", MOST_SITES),
    held=("i4", 2 * SHIFT_STOPS),
    pending=("i4", 256),
    truck=(TRUCK, MOST_TRUCKS),
    driver=(DRIVER, MOST_DRIVERS),
    site=(SITE, MOST_SITES),
    tank=(TANK, MOST_SITES),
    short=("i4", MOST_SITES),
    stop=(STOP, MOST_STOPS),
    shift=(SHIFT, MOST_SHIFTS),
    free_stops=("i4", MOST_STOPS),
    free_shifts=("i4", MOST_SHIFTS),
    saved_stop_ids=("i4", MOST_STOPS),
    saved_shift_ids=("i4", MOST_SHIFTS),
    saved_tank_ids=("i4", MOST_SITES),
    saved_stops=(STOP, MOST_STOPS),
    saved_shifts=(SHIFT, MOST_SHIFTS),
    saved_tanks=(TANK, MOST_SITES),
    loads=("i4", MOST_STOPS),
    queue=("i4", MOST_STOPS),
    trail=(TRAIL, MOST_STOPS),
    crew=(CREW, MOST_CREWS),
    pay=("f8", MOST_DRIVERS * MOST_TRUCKS),
    access=("i1", MOST_SITES * MOST_TRUCKS),
    near=("i2", MOST_SITES * NEIGHBOURS),
    window=(WINDOW, MOST_WINDOWS),
    level=(LEVEL, MOST_TANK_STEPS),
    leg=(LEG, MOST_SITES * MOST_SITES),
)
LAYOUT = np.dtype((np.record, _SEARCH))

Search = Any
"""One record of `LAYOUT`. Site 0 is the base, the next `sources` are places to load, and the rest are tanks.

`stamp` counts moves, `mark` path searches and `trip` trips timed. A row that holds the present count has been seen.
"""


def allocate() -> Any:
    """An array of one zeroed record."""
    return np.frombuffer(mmap.mmap(-1, LAYOUT.itemsize, access=mmap.ACCESS_COPY), dtype=LAYOUT)
