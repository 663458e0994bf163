"""Which column holds the time."""

from datetime import UTC

from ullage.errors import InputError
from ullage.files.times import TimeReader
from ullage.readers.history import headers as h
from ullage.readers.history.sample import Sample, is_number


def find_time(sample: Sample, option: str | None) -> tuple[int, ...]:
    """One column, or a date and a clock column. Empty where there is none."""
    columns = range(len(sample.columns))
    named = sample.named(option)
    clocks = [at for at in columns[:60] if sample.holds_clocks(at)]
    if named is not None and named not in clocks:
        best = [named]
    else:
        ranks = {at: rank for at in columns if (rank := _rank(sample, at))}
        best = [at for at, rank in ranks.items() if rank == max(ranks.values())]
    if not best:
        return ()
    if len(best) > 1:
        best = [_one_of(sample, best)]
    if named in clocks:
        clocks = [named]
    clocks = [at for at in clocks if h.words(sample.columns[at]).isdisjoint(h.OTHER_TIME)]
    dates_only = not any(":" in value.replace("00:00:00", "") for value in sample.values[best[0]])
    return (best[0], clocks[0]) if clocks and dates_only else (best[0],)


def _rank(sample: Sample, at: int) -> int:
    """When it was measured beats when it was passed on, which beats a column that merely holds dates."""
    said, values = h.words(sample.columns[at]), sample.values[at]
    headed = not said.isdisjoint(h.TIME | h.RELAYED)
    # Many a level or serial number looks like a spreadsheet's count of days.
    if not values or (not headed and is_number(values[0]) and (len(values[0]) < 10 or not said.isdisjoint(h.LABEL))):
        return 0
    if not sample.holds_times(at):
        return 0
    if not said.isdisjoint(h.OTHER_TIME) or {"last", "delivery"} <= said:
        return 1
    if not said.isdisjoint(h.MEASURED):
        return 5
    return 3 if not said.isdisjoint(h.RELAYED) else 4 if headed else 2


def _one_of(sample: Sample, candidates: list[int]) -> int:
    """Of columns that give one moment in several forms, the one that leaves least open."""
    readers = {at: TimeReader(sample.values[at], None, UTC) for at in candidates}
    rows = [row.cells for row in sample.table.rows[:200] if all(row.cells[at] for at in candidates)]
    seconds: dict[int, list[float]] = {}
    for at, read in readers.items():
        try:
            seconds[at] = [read(cells[at]).timestamp() for cells in rows]
        except InputError:
            continue
    timed = {at: times for at, times in seconds.items() if any(time % 86400 for time in times)} or seconds
    if timed:
        best = min(timed, key=lambda at: readers[at].assumed_zone)
        best = next((at for at in timed if "utc" in h.words(sample.columns[at])), best)
        zoned = not readers[best].assumed_zone or "utc" in h.words(sample.columns[best])

        def agrees(at: int) -> bool:
            minutes = {round((a - b) / 60) for a, b in zip(timed[at], timed[best], strict=True)}
            local = zoned and readers[at].assumed_zone and all(gap % 15 == 0 and abs(gap) <= 840 for gap in minutes)
            return minutes <= {-1, 0, 1} or (local and max(minutes) - min(minutes) <= 60)

        if all(map(agrees, timed)):
            return best
    raise InputError(f"{sample.where}: {sample.listing(candidates)} could each be the time; give --time-column")
