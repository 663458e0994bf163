"""NOAA's daily archive has a row for each element of each day. This makes it a table with a row for each day."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from ullage.files.grid import CellGrid
from ullage.files.sheets import Chunk
from ullage.readers.history.sample import Sample

_ELEMENTS = ("TAVG", "TMAX", "TMIN")


def by_day(sample: Sample) -> CellGrid | None:
    """None for any other kind of table."""
    grid, columns = sample.grid, range(min(12, len(sample.columns)))
    element = next((at for at in columns if len({*_ELEMENTS} & {*sample.values[at]}) > 1), None)
    if element is None:
        return None
    day = next((at for at in columns if sample.holds_times(at)), None)
    value = next((at for at in columns[element:] if at != day and sample.holds_numbers(at)), None)
    if day is None or value is None:
        return None
    station = next((at for at in (*sample.having("site", "station_code"), 0) if at not in (day, element)), None)

    def source() -> Iterator[Chunk]:
        days: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
        numbers: dict[tuple[str, str], int] = {}
        for chunk in grid.chunks():
            for number, row in zip(chunk.numbers, chunk.rows, strict=True):
                if len(row) > max(day, value, station or 0) and row[element] in _ELEMENTS:
                    key = ("" if station is None else row[station], row[day])
                    days[key][row[element]] = row[value]
                    numbers.setdefault(key, number)
        rows = [[*key, *(found.get(name, "") for name in _ELEMENTS)] for key, found in days.items()]
        yield Chunk(list(numbers.values()), rows, 1.0)

    # The archive's own files are in tenths; its web service, which says "datatype", may be asked for other units.
    archived = sample.columns[element].lower() != "datatype"
    names = [f"{name} (0.1 °C)" if archived else name for name in _ELEMENTS]
    notice = f"{grid.label}: of the elements under {sample.name(element)!r}, only {', '.join(_ELEMENTS)} were read"
    return replace(grid, columns=["Station", "Date", *names], source=source, header=[], notices=[notice])
