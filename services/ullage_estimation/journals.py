"""The service's hot loop: each reading, ticket or void goes into its tank's journal, and through its filter.

A journal is in time order. An entry that lands anywhere but at its end has the whole journal refiltered, from a
checkpoint of the filter as it stood before the first entry.
"""

import math

import numpy as np

from ullage.base.clock import DAY
from ullage.base.compiled import compiled, inner
from ullage.base.records import Array, Record
from ullage.estimator.calendar import PackedCalendar
from ullage.estimator.filtering import LONGEST_LEAP_SECONDS, take_entry
from ullage.estimator.layout import (
    FEWEST_ENTRIES,
    IMPOSSIBLE,
    MOST_ENTRIES,
    TICKET,
    VOIDED,
    Filter,
    Head,
    JournalEntry,
    Records,
)
from ullage_estimation.judgement import LoopContext, TankNotice, judge

WITHDRAW, REFILTER, JUDGE, RETELL = 99, 100, 101, 102
"""Besides an entry's marks, a task can ask for these. `WITHDRAW` takes a ticket out of the journal, and
`RETELL` forwards the estimate whatever has changed."""


class Task(Record, packed=True):
    event: int
    row: int
    time: float
    value: float
    mark: int
    before: int
    after: int


class Shelf(Record, packed=True):
    """Where a tank's journal is."""

    checkpoint: Filter
    dropped_until: float
    start: int  # in the depot's pool of entries
    room: int
    count: int
    archived: int  # how many of the entries are stored apart from the head
    head_changed: bool
    archive_changed: bool


OUT_OF_RANGE, TOO_LATE, AHEAD, NOT_FOUND, _REPEAT = range(1, 6)
"""Why a task was refused."""

_UNSET_CLOCK = 1.1e9
"""A clock that was never set starts in 1970, 1980 or 2000. What comes after such a time is not ahead of it."""
_LOOSE_ENTRIES = 16
"""So many entries are stored with the head before they join the archive, which is thus rarely rewritten."""


@inner
def _file(shelf: Shelf, journal: Array[JournalEntry], task: Task) -> tuple[int, int]:
    """Write a task into the journal. Returns the place of its entry, or -1, and the reason for any refusal."""
    if task.time <= shelf.dropped_until:
        return -1, TOO_LATE
    # A reading from long before all else has a clock that was reset.
    if task.mark < VOIDED and shelf.count > 1 and task.time < journal[0].time - LONGEST_LEAP_SECONDS:
        return -1, TOO_LATE
    place = shelf.count
    while place > 0 and journal[place - 1].time > task.time:
        place -= 1
    # At one and the same time, tickets come before the reading.
    if place > 0 and journal[place - 1].time == task.time and journal[place - 1].mark < TICKET:
        place -= 1
        entry = journal[place]
        if task.mark == VOIDED:
            entry.mark = VOIDED
            return place, 0
        if task.mark < TICKET:
            if entry.mark < IMPOSSIBLE or task.mark == IMPOSSIBLE or entry.value == np.float32(task.value):
                return -1, _REPEAT
            entry.value, entry.mark, entry.before = task.value, task.mark, task.before
            return place, 0
    if task.mark == VOIDED:
        return -1, NOT_FOUND
    for later in range(shelf.count, place, -1):
        journal[later] = journal[later - 1]
    entry = journal[place]
    entry.time, entry.value, entry.mark = task.time, task.value, task.mark
    entry.before, entry.after = task.before, task.after
    shelf.count += 1
    return place, OUT_OF_RANGE if task.mark == IMPOSSIBLE else 0


@inner
def _withdraw(shelf: Shelf, journal: Array[JournalEntry], task: Task) -> int:
    """Remove a ticket. Returns the place that it had, or -1 if it has already left the journal."""
    for place in range(shelf.count):
        entry = journal[place]
        if entry.mark >= TICKET and entry.time == task.time and entry.value == np.float32(task.value):
            shelf.archive_changed |= place < shelf.archived
            shelf.count -= 1
            for later in range(place, shelf.count):
                journal[later] = journal[later + 1]
            return place
    return -1


@inner
def _drop_misdated(shelf: Shelf, journal: Array[JournalEntry], now: float, out_of_order: bool) -> None:
    """Drop the last entry if it has the wrong year, which nothing could show when it was the depot's first.

    The clock shows it. Until there is one, only a sensor's later readings do: a tank may well be filled, or looked at,
    once a year.
    """
    last = shelf.count - 1
    contradicted = last >= 2 and out_of_order and journal[last].mark < TICKET and not journal[last].before
    if contradicted or (last >= 0 and now > -math.inf):
        others = max(now, journal[last - 1].time if last else now)
        if journal[last].time > others + LONGEST_LEAP_SECONDS:
            shelf.count = last


@inner
def _archive(shelf: Shelf, head: Head, calendar: PackedCalendar, journal: Array[JournalEntry], seconds: float) -> None:
    """Move what is too old to correct out of the journal and into the checkpoint."""
    oldest = journal[shelf.count - 2].time - seconds
    dropped = int(np.int64(0))  # a plain 0 would have `take_entry` compiled twice
    while shelf.count - dropped > FEWEST_ENTRIES and (
        journal[dropped].time < oldest or shelf.count - dropped > MOST_ENTRIES
    ):
        take_entry(shelf.checkpoint, head.profile, calendar, journal, dropped)
        shelf.dropped_until = journal[dropped].time
        dropped += 1
    shelf.count -= dropped
    for place in range(shelf.count if dropped else 0):
        journal[place] = journal[place + dropped]
    shelf.archived, shelf.archive_changed = shelf.count, True


@compiled
def run_tasks(
    tasks: Array[Task],
    heads: Array[Head],
    shelves: Array[Shelf],
    pool: Records,
    calendars: Array[PackedCalendar],
    contexts: Array[LoopContext],
    notices: Array[TankNotice],
) -> int:
    """Do the tasks and return how many. It stops before a new tank's first, if tanks are due to be compared."""
    calendar, context = calendars[0], contexts[0]
    context.notices = 0
    for done in range(len(tasks)):
        task = tasks[done]
        head, shelf, notice = heads[task.row], shelves[task.row], notices[context.notices]
        journal: Array[JournalEntry] = pool[shelf.start : shelf.start + shelf.room]
        place, refusal = -1, 0
        if task.mark == WITHDRAW:
            place = _withdraw(shelf, journal, task)
        elif task.mark < REFILTER:
            if not head.filter.known and context.unreviewed >= context.review_after:
                return done
            latest = context.now + DAY if context.live else max(context.now, context.newest) + LONGEST_LEAP_SECONDS
            place, refusal = (-1, AHEAD) if task.time > latest > _UNSET_CLOCK else _file(shelf, journal, task)
            if refusal == _REPEAT:
                continue

        if place >= 0 or task.mark == REFILTER:
            first = place
            if place < shelf.count - 1 or task.mark in (VOIDED, WITHDRAW, REFILTER):
                first = 0
                _drop_misdated(shelf, journal, context.now, task.mark < VOIDED)
                head.filter, head.newest = shelf.checkpoint, shelf.dropped_until
                shelf.archived = min(shelf.archived, shelf.count)
                shelf.archive_changed |= shelf.archived > 0
            for index in range(first, shelf.count):
                rewritten = take_entry(head.filter, head.profile, calendar, journal, index)
                shelf.archive_changed |= rewritten < shelf.archived
                if journal[index].mark not in (IMPOSSIBLE, VOIDED):
                    head.newest = journal[index].time
            if shelf.count - shelf.archived >= _LOOSE_ENTRIES:
                _archive(shelf, head, calendar, journal, context.correction_seconds)
            context.newest = max(context.newest, head.newest)
            context.unreviewed += place >= 0
            shelf.head_changed = True

        if task.mark == RETELL and head.filter.known:
            head.told_flags = -1
        if judge(head, calendar, context, task.mark != JUDGE, notice) or refusal:
            notice.event, notice.row, notice.refusal = task.event, task.row, refusal
            context.notices += 1
            shelf.head_changed = True
    return len(tasks)
