"""The search's state: the problem, the plan, the undo log and the scratch space, in one block of fixed layout.

Compiled functions then pass one pointer, where a tuple of arrays would cost more to pass than most of them cost to
run. The block is mapped lazily: only the pages that a problem fills take up memory. Sites, stops and shifts are passed
as their row numbers, and `NONE` stands for no row.
"""

import mmap
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from ullage.base.records import Array, Float32, Int16, Int32, Record, UInt8
from ullage.network.model import MOST_COMPARTMENTS

MOST_SITES = 8192
MOST_TRUCKS = 512
MOST_DRIVERS = 512
MOST_CREWS = 65536
MOST_WINDOWS = 1 << 20
MOST_TANK_STEPS = 1 << 23
MOST_SHIFTS = 8192
MOST_STOPS = 32000
SHIFT_STOPS = 96
MOST_PRODUCTS = 62
SHIFT_BREAKS = 4
NEIGHBOURS = 48
NONE = -1
NO_ROAD = 1e7
"""In place of infinity, so that a detour can be taken back out of a sum."""
CRUMB = 1e-7
"""A quantity too small to count."""


class LegRow(Record):
    km: Float32
    minutes: Float32


class WindowRow(Record):
    """A site's opening hours, or a driver's duty."""

    opens: float
    closes: float
    driving: float
    """A duty's limit on driving between two rests."""


class DutyRow(Record):
    """See `problem.Duty`. It has the number of its window."""

    overtime_from: float
    usual_minutes: float
    longest: float
    lunch_from: float
    lunch_until: float
    break_minutes: float
    """Infinite where no break is due, as are the next two."""
    driving_per_break: float
    work_per_break: float
    stop_is_break: bool
    interrupted: bool
    """Whether it has a lunch or breaks."""


class LevelRow(Record):
    """One tank at one time step. See `problem.Tank`."""

    need: float
    room: float
    need_so_far: float
    """The sum of `need` over the steps up to and including this one."""


class SiteRow(Record):
    """See `problem.Site` and `problem.Tank`. Its windows are the rows from `first_window` up to `end_window`."""

    stop_minutes: float
    min_drop: float
    max_drop: float
    value: float
    short_cost: float
    depth_cost: float
    holds: float
    deadline: float
    late_cost: float
    point: Int32
    first_window: Int32
    end_window: Int32
    last_truck: Int32
    last_after: Int32
    place: Int32
    allows_layover: bool
    one_truck: bool


class ProductRow(Record):
    """What compartments need to know of a site. It has the site's number."""

    density: float
    margin: float
    product: int
    products: int
    """A bit for each that can be loaded."""


class CompartmentRow(Record):
    size: float
    held: float
    product: int


class HoldRow(Record):
    """A truck's compartments. It has the truck's number."""

    payload: float
    held_weight: float
    compartment: Annotated[Array[CompartmentRow], MOST_COMPARTMENTS]


class TruckRow(Record):
    capacity: float
    cost_per_km: float
    pump_minutes: float
    """For each unit."""
    free_from: float
    free_until: float
    day_cost: float
    day_paid_until: float
    overtime: float
    base: Int32
    """A site."""
    compartments: Int32
    metered: bool


class DriverRow(Record):
    """See `problem.Driver`. The duties are the windows from `first_window` up to `end_window`."""

    rest: float
    layover: float
    layover_cost: float
    overtime_premium: float
    """As a share of the pay."""
    first_window: Int32
    end_window: Int32
    one_committed_shift: bool


class CrewRow(Record):
    """A driver, and a truck that the driver may take."""

    driver: Int32
    truck: Int32


class PackedProblem(Record):
    """What is asked. Compiled code only reads it; `search` changes the sites' prices between batches of moves.

    Site 0 is the usual base, the next `sources` are places to load and other bases, and the rest are tanks.
    """

    points: Int32
    sources: Int32
    sites: Int32
    steps: Int32
    trucks: Int32
    drivers: Int32
    crew_count: Int32
    neighbours: Int32
    deadline_count: Int32
    loading_shifts: bool
    split_drops: bool
    has_compartments: bool
    has_day_rules: bool
    """Whether any duty or truck has a limit or a price on its day. Without these two, their steps are skipped."""
    midnight: float
    step_minutes: float
    horizon: float
    commit_minutes: float
    stability_bonus: float
    delay_cost: float
    hand_minutes: float
    hand_cost: float
    truck: Annotated[Array[TruckRow], MOST_TRUCKS]
    driver: Annotated[Array[DriverRow], MOST_DRIVERS]
    site: Annotated[Array[SiteRow], MOST_SITES]
    hold: Annotated[Array[HoldRow], MOST_TRUCKS]
    product: Annotated[Array[ProductRow], MOST_SITES]
    nearest_base: Annotated[Array[Int32], MOST_SITES]
    with_deadline: Annotated[Array[Int32], MOST_SITES]
    """The tanks that have one."""
    crew: Annotated[Array[CrewRow], MOST_CREWS]
    pay: Annotated[Array[float], MOST_DRIVERS * MOST_TRUCKS]
    """Cost per minute, at `driver * trucks + truck`."""
    access: Annotated[Array[UInt8], MOST_SITES * MOST_TRUCKS]
    """At `site * trucks + truck`."""
    near: Annotated[Array[Int16], MOST_SITES * NEIGHBOURS]
    """Each site's nearest tanks in order, from `site * NEIGHBOURS`."""
    window: Annotated[Array[WindowRow], MOST_WINDOWS]
    duty: Annotated[Array[DutyRow], MOST_WINDOWS]
    level: Annotated[Array[LevelRow], MOST_TANK_STEPS]
    """At `site * steps + step`."""
    leg: Annotated[Array[LegRow], MOST_SITES * MOST_SITES]
    """At `origin * points + destination`."""


class TankRow(Record):
    """How the plan serves a tank."""

    delivered: float
    score: float
    ideal: float
    """The score if trucks never ran empty."""
    stamp: int
    first: Int32
    """Its earliest drop."""
    due: Int32
    """The first step at which it is under its safety level."""
    late: bool


class StopRow(Record):
    """A drop or a load. Stop number t is what truck t has on board at first."""

    arrival: float
    pause: float
    """A wait by choice before the stop."""
    quantity: float
    largest: float
    """The most that a drop can be, within its window and its share of the compartments."""
    total: float
    """What the tank has had up to and including this drop. It should lie from `low` to `high`."""
    low: float
    high: float
    capacity: float
    """What is on board after a load."""
    spare: float
    """The part of a load that no drop takes."""
    stamp: int
    listed: int
    """The last move that listed this load in `Scratch.loads`."""
    site: Int32
    shift: Int32
    step: Int32
    promise: Int32
    """The truck, if the shift is committed."""
    load: Int32
    """The load that a drop draws on."""
    after: Int32
    """The truck's next stop, across shifts."""
    earlier: Int32
    """The tank's drop before this one."""
    later: Int32
    time_for: Float32
    """In a problem with compartments: the most that a drop can be within its window."""
    smallest: Float32
    """Likewise: what is already in the compartments that go whole into this drop."""


class ShiftRow(Record):
    """A shift is in two linked lists, its truck's and its driver's, each in order of time."""

    start: float
    end: float
    cost: float
    added: float
    """The minutes that edits have added since it was timed."""
    free_minutes: float
    """How much longer it could be within its duty."""
    free_driving: float
    stamp: int
    count: Int32
    driver: Int32
    truck: Int32
    base: Int32
    layover_at: Int32
    """The position of the stop that follows its layover; `count` for one on the way home."""
    truck_before: Int32
    truck_after: Int32
    driver_before: Int32
    driver_after: Int32
    linked: bool
    pending: bool
    """Whether it waits to be timed."""
    breaks: Annotated[Array[UInt8], SHIFT_BREAKS]
    """For each break, one more than the position of the stop that follows it; then zeros."""
    stops: Annotated[Array[Int16], SHIFT_STOPS]


class Plan(Record):
    """The current plan. Its first shifts are not real: one heads each truck's list, then one each driver's."""

    stop_top: Int32
    """No stop from this row on has been used."""
    shift_top: Int32
    free_stop_count: Int32
    free_shift_count: Int32
    tank: Annotated[Array[TankRow], MOST_SITES]
    """By site."""
    stop: Annotated[Array[StopRow], MOST_STOPS]
    shift: Annotated[Array[ShiftRow], MOST_SHIFTS]
    free_stops: Annotated[Array[Int32], MOST_STOPS]
    free_shifts: Annotated[Array[Int32], MOST_SHIFTS]


class UndoLog(Record):
    """The plan's rows as they were before this move changed them."""

    stamp: int
    """Counts moves. A row of the plan with this stamp has been saved."""
    stops_taken: Int32
    """From the free list, by this move."""
    shifts_taken: Int32
    stop_count: Int32
    shift_count: Int32
    tank_count: Int32
    stop_ids: Annotated[Array[Int32], MOST_STOPS]
    shift_ids: Annotated[Array[Int32], MOST_SHIFTS]
    tank_ids: Annotated[Array[Int32], MOST_SITES]
    stops: Annotated[Array[StopRow], MOST_STOPS]
    shifts: Annotated[Array[ShiftRow], MOST_SHIFTS]
    tanks: Annotated[Array[TankRow], MOST_SITES]


class TimedStop(Record):
    arrival: float
    """When the work starts, after any wait."""
    minutes: float
    """How long the work may take."""
    waited: float
    """`Drive.waited` up to here."""
    largest: float


class Drive(Record):
    """The running totals while one shift is timed. Afterwards, its result."""

    start: float
    clock: float
    km: float
    driven: float
    """Minutes at the wheel since the last rest."""
    driving_limit: float
    layover_minutes: float
    on_board: float
    pumping: float
    """Minutes."""
    waited: float
    """The minutes of waiting that a later start would save."""
    leeway: float
    """How much later the shift could start with every stop still in time."""
    set_up: float
    """The stop time at the site just reached."""
    stint_driven: float
    """With `stint_worked`, the minutes since the last break."""
    stint_worked: float
    truck: Int32
    point: Int32
    place: Int32
    duty: Int32
    break_count: Int32
    breaks: Annotated[Array[UInt8], SHIFT_BREAKS]
    layover_at: Int32
    interrupted: bool
    """Whether its duty is."""
    may_lay_over: bool
    has_drop: bool
    stop: Annotated[Array[TimedStop], SHIFT_STOPS]
    """By position in the shift."""


class TrailRow(Record):
    """How a search for an augmenting path reached a stop."""

    amount: float
    """The most that can pass along the path up to here."""
    mark: int
    via: Int32


class WantRow(Record):
    """What one drop of a load asks of the compartments, from the most pressing amount to the least."""

    amount: Annotated[Array[float], 4]
    granted: float
    drop: Int32
    group: Int32


class GroupRow(Record):
    """Drops that may share a compartment. `best` and `pick` are by set of compartments, as bits."""

    amount: Annotated[Array[float], 4]
    value: float
    space: float
    aboard: float
    product: int
    best: Annotated[Array[float], 1 << MOST_COMPARTMENTS]
    """The greatest gain of the groups up to this one."""
    pick: Annotated[Array[Int16], 1 << MOST_COMPARTMENTS]
    """What this one then has."""


class Sharing(Record):
    """Work space for one load. The arrays of floats are by set of compartments."""

    want_count: Int32
    group_count: Int32
    want: Annotated[Array[WantRow], SHIFT_STOPS]
    group: Annotated[Array[GroupRow], MOST_COMPARTMENTS]
    space: Annotated[Array[float], 1 << MOST_COMPARTMENTS]
    aboard: Annotated[Array[float], 1 << MOST_COMPARTMENTS]
    gain: Annotated[Array[float], 1 << MOST_COMPARTMENTS]


class Scratch(Record):
    """Work lists. Nothing here needs to be undone."""

    mark: int
    """Counts path searches. A `trail` row with this mark has been reached."""
    trip: int
    """Counts the trips checked for repeated calls."""
    pending_count: Int32
    load_count: Int32
    short_count: Int32
    place_shift: Int32
    """With `place_position`, the cheapest place found for a drop."""
    place_position: Int32
    drive: Drive
    held: Annotated[Array[Int32], 2 * SHIFT_STOPS]
    """Stops on their way from one place to another."""
    pending: Annotated[Array[Int32], 256]
    """The shifts to time."""
    loads: Annotated[Array[Int32], MOST_STOPS]
    """The loads to share out again."""
    short: Annotated[Array[Int32], MOST_SITES]
    """The tanks that fell short when this batch of moves began."""
    last_trip: Annotated[Array[int], MOST_SITES]
    """By site, the last `trip` that called there."""
    queue: Annotated[Array[Int32], MOST_STOPS]
    trail: Annotated[Array[TrailRow], MOST_STOPS]
    sharing: Sharing


class GivenShift(Record):
    """A shift of an earlier plan. While it has sites, it is tried in place of a random move."""

    start: float
    driver: Int32
    truck: Int32
    count: Int32
    sites: Annotated[Array[Int32], SHIFT_STOPS]


class Control(Record):
    """What steers the annealing."""

    temperature: float
    focus: int
    """See `search.Effort`."""
    random_high: int
    """With `random_low`, the generator's 64 bits. In halves, so that plain Python can store them too."""
    random_low: int
    odds: Annotated[Array[UInt8], 1024]
    """Each `Move`, as many times as it is likely."""
    given: GivenShift


class Search(Record):
    control: Control
    scratch: Scratch
    undo: UndoLog
    plan: Plan
    problem: PackedProblem


def allocate() -> NDArray[Any]:
    """An array of one zeroed `Search`."""
    return np.frombuffer(mmap.mmap(-1, Search.dtype.itemsize, access=mmap.ACCESS_COPY), dtype=Search.dtype)
