"""A depot's tanks as arrays for the compiled loop, and as rows of the service's state."""

import math

import numpy as np

from ullage import events as ev
from ullage.base.state import State
from ullage.estimator.beliefs import beliefs_of
from ullage.estimator.calendar import WeatherCalendar
from ullage.estimator.cohort import Cohort, Rows
from ullage.estimator.filtering import BLANK, BLANK_HEAD
from ullage.estimator.formats import ArchiveRow, TankRow, current_archive, current_row
from ullage.estimator.layout import (
    BALANCE,
    FORMAT,
    HEATING,
    LEAST_LASTING,
    MOST_VOLATILITY,
    STATES,
    Filter,
    Head,
    JournalEntry,
    Records,
    raw,
)
from ullage.estimator.priors import profile_of
from ullage.estimator.tank_views import TANK_ARCHIVES, TANK_STATES
from ullage.network.model import Settings, Tank
from ullage_estimation.journals import Shelf

_SPARE_ENTRIES = 24
"""A journal has room for a day of hourly readings before it must be moved."""
_LEARNED_SPELLS, _LEARNED_INTERVALS = 10, 3
"""An estimate does not say how much lay behind it. These make a tank learned, yet still quick to adapt."""


def _grown(array: Records, least: int) -> Records:
    if len(array) >= least:
        return array
    grown = np.zeros(max(least, len(array) * 3 // 2, 16), array.dtype)
    raw(grown)[: len(array)] = raw(array)
    return grown


def _blank_shelf() -> Records:
    shelf = np.zeros(1, Shelf.dtype)
    shelf["checkpoint"], shelf["dropped_until"] = BLANK, -math.inf
    return shelf


_BLANK_HEAD, _BLANK_SHELF = raw(BLANK_HEAD), raw(_blank_shelf())


class TankTable:
    """Every tank's filter and journal. Rows are reused, so the service's outputs must not depend on their order."""

    def __init__(self, state: State) -> None:
        self._states, self._archives = state.table(TANK_STATES), state.table(TANK_ARCHIVES)
        self.row: dict[str, int] = {}
        self.tanks: list[Tank] = []
        self.heads, self.shelves, self.pool = (
            np.zeros(0, Head.dtype),
            np.zeros(0, Shelf.dtype),
            np.zeros(0, JournalEntry.dtype),
        )
        self._pool_used = 0
        self._free: list[int] = []
        self._in_order: Rows | None = None
        self.upgraded = False
        """Whether a tank has been loaded from an earlier format."""
        state.before_save(self._save)

    @property
    def in_order(self) -> Rows:
        """The rows, by tank id."""
        if self._in_order is None:
            self._in_order = np.array([self.row[name] for name in sorted(self.row)], dtype=np.int64)
        return self._in_order

    def cohort(self, calendar: WeatherCalendar, now: float) -> Cohort:
        rows = self.in_order
        young = self.shelves["dropped_until"][rows] == -math.inf
        return Cohort([self.tanks[row] for row in rows.tolist()], rows, self.heads, young, calendar, now)

    def add(self, tank: Tank, settings: Settings) -> int:
        """Give a tank a row, and load whatever is stored of it."""
        if not self._free:
            self._free.append(len(self.tanks))
            self.tanks.append(tank)
            self.heads, self.shelves = _grown(self.heads, len(self.tanks)), _grown(self.shelves, len(self.tanks))
        row = self.row[tank.id] = self._free.pop()
        self.tanks[row], self._in_order = tank, None
        raw(self.shelves)[row] = _BLANK_SHELF[0]
        if stored := self._states.get(tank.id):
            self._load(row, stored, self._archives.get(tank.id))
        else:
            self._archives.pop(tank.id, None)  # of a row that was damaged
            raw(self.heads)[row] = _BLANK_HEAD[0]
            self.heads["profile"][row] = profile_of(tank, settings)[0]
        return row

    def remove(self, name: str, *, keep: bool) -> None:
        """Free a tank's row. With `keep` its rows stay stored, for `add` to find."""
        row = self.row.pop(name)
        self.shelves["head_changed"][row] = keep
        self._save()
        self.shelves[["head_changed", "archive_changed", "count", "room"]][row] = (False, False, 0, 0)
        self._free.append(row)
        self._in_order = None
        if not keep:
            self.forget(name)

    def forget(self, name: str) -> None:
        self._states.pop(name, None)
        self._archives.pop(name, None)

    def cut_after(self, row: int, time: float) -> int:
        """Drop a journal's later entries, and its checkpoint if that is later too. Returns how many entries went."""
        shelf = self.shelves[row]
        count = int(shelf["count"])
        kept = int((self.pool["time"][shelf["start"] :][:count] <= time).sum())
        if shelf["dropped_until"] > time:
            shelf["checkpoint"], shelf["dropped_until"] = BLANK[0], -math.inf
        shelf["count"], shelf["archive_changed"] = kept, True
        self.heads["refills_told_until"][row] = min(self.heads["refills_told_until"][row], time)
        return count - kept

    def stored(self, row: int) -> TankRow:
        self._save()
        return self._states[self.tanks[row].id]

    def start_from(self, row: int, estimate: ev.Estimate) -> None:
        """Forget a tank's journal, and go on from an estimate that was made elsewhere or for another capacity."""
        belief, units = beliefs_of([estimate])
        scale = units[0] / self.tanks[row].capacity
        scales = np.where(np.arange(STATES) == BALANCE, 1.0, scale)
        belief["mean"] *= scales
        belief["cov"] *= np.outer(scales, scales)
        belief["tails"] = 0.0
        belief["volatility"] = np.minimum(belief["volatility"], MOST_VOLATILITY)
        belief["lasting"], belief["least_rate"] = (
            np.maximum(belief["lasting"], LEAST_LASTING),
            BLANK["belief"]["least_rate"],
        )
        state = BLANK.copy()
        state["belief"] = state["before_run"] = belief
        state["known"], state["heated"] = True, belief["cov"][0, HEATING, HEATING] > 0
        state["spells"] = 0 if "learning" in estimate.flags else _LEARNED_SPELLS
        state["intervals"] = (belief["departure"] > 0) * (1 if "learning" in estimate.flags else _LEARNED_INTERVALS)
        if "no_sensor" not in estimate.flags:
            state["heard_at"] = belief["time"]
        shelf = self.shelves[row]
        shelf["checkpoint"], shelf["dropped_until"] = state[0], belief["time"][0]
        shelf["count"] = shelf["archived"] = 0
        shelf["archive_changed"] = True
        self.heads["told_flags"][row] = -1

    def make_room(self, rows: Rows) -> None:
        """Make room in the journals for one more entry for each mention of a row."""
        needed = self.shelves["count"][rows] + np.bincount(rows)[rows]
        short = needed > self.shelves["room"][rows]
        if short.any():
            rows, first = np.unique(rows[short], return_index=True)
            self._move(rows, needed[short][first] * 5 // 4 + _SPARE_ENTRIES)

    def _move(self, rows: Rows, rooms: Rows) -> None:
        """Give journals new places at the end of the pool; when that is full, pack all of them into a new one."""
        start, room, count = self.shelves["start"], self.shelves["room"], self.shelves["count"]
        room[rows] = rooms
        old = raw(self.pool)
        if self._pool_used + rooms.sum() > len(self.pool):
            rows = np.flatnonzero(room)
            self.pool, self._pool_used = np.zeros(room.sum() * 3 // 2, JournalEntry.dtype), 0
        new = raw(self.pool)
        for row, at, length, size in zip(
            *(part.tolist() for part in (rows, start[rows], count[rows], room[rows])), strict=True
        ):
            new[self._pool_used : self._pool_used + length] = old[at : at + length]
            start[row] = self._pool_used
            self._pool_used += size

    def _load(self, row: int, stored: TankRow, archive: ArchiveRow | None) -> None:
        old = stored.format != FORMAT
        stored, archive = current_row(stored), archive and current_archive(archive)
        raw(self.heads)[row] = stored.head
        entries = np.frombuffer(
            (archive.entries if archive else b"") + stored.entries, f"V{JournalEntry.dtype.itemsize}"
        )
        self._move(np.array([row]), np.array([len(entries) + _SPARE_ENTRIES]))
        shelf = self.shelves[row]
        raw(self.pool)[shelf["start"] :][: len(entries)] = entries
        shelf["count"] = len(entries)
        shelf["head_changed"], shelf["archive_changed"] = old, old and archive is not None
        self.upgraded |= old
        if archive:
            shelf["checkpoint"] = np.frombuffer(archive.checkpoint, Filter.dtype)[0]
            shelf["dropped_until"], shelf["archived"] = (
                archive.dropped_until,
                len(archive.entries) // JournalEntry.dtype.itemsize,
            )

    def _save(self) -> None:
        shelves, pool = self.shelves, self.pool.view(np.uint8).data
        rows = np.flatnonzero(shelves["head_changed"])
        start = shelves["start"][rows] * JournalEntry.dtype.itemsize
        loose, end = (start + shelves[name][rows] * JournalEntry.dtype.itemsize for name in ("archived", "count"))
        columns = (rows, raw(self.heads)[rows], start, loose, end, shelves["archive_changed"][rows])
        for row, head, first, middle, last, archive_changed in zip(
            *(column.tolist() for column in columns), strict=True
        ):
            tank = self.tanks[row]
            self._states[tank.id] = TankRow(FORMAT, tank.capacity, head, bytes(pool[middle:last]))
            if archive_changed:
                checkpoint, until = shelves["checkpoint"][row].tobytes(), float(shelves["dropped_until"][row])
                self._archives[tank.id] = ArchiveRow(FORMAT, until, checkpoint, bytes(pool[first:middle]))
        shelves["head_changed"][rows] = shelves["archive_changed"][rows] = False
