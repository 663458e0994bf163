"""The travel table: a row per pair of sites, or a matrix of minutes with another of kilometres."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from ullage.errors import InputError
from ullage.files.grid import CellGrid
from ullage.files.ids import is_total
from ullage.files.measures import KILOMETRES, duration_seconds, split_unit, unit_in
from ullage.files.numbers import NumberReader, decimal_mark, is_missing
from ullage.files.table import foreseen
from ullage.files.text import stem_of
from ullage.files.values import bare_numbers
from ullage.files.vocabulary import header_sense, terms, words_of
from ullage.files.writing import unguard
from ullage.network.model import LARGEST
from ullage.readers.network.cells import CellContext

Floats = NDArray[np.floating]
Ints = NDArray[np.int32]
Measure = Literal["minutes", "km"]
SiteOf = Callable[[str], str | None]

MOST_SITES = 5_500
MOST_PAIRS = 8_000_000
LARGE = 1_000_000
"""Legs. Beyond this, a table is kept to a hundredth of a minute and a kilometre."""
_NUMBERS = msgspec.json.Decoder(list[float | None])


@dataclass
class Matrix:
    rows: list[str]
    columns: list[str]
    values: Floats
    """NaN where there is no road."""


@dataclass
class Pairs:
    sites: list[str]
    origins: Ints
    destinations: Ints
    values: dict[Measure, Floats]


def heads_travel(normalised: str) -> bool:
    return header_sense(normalised).has("from", "to", "duration", "distance", "unit_name")


def _scale(text: str) -> tuple[Measure, float] | None:
    """The measure that a header or a title names, and what turns its values into minutes or kilometres."""
    if (
        unit := unit_in(text) or ("metres" if header_sense(text).has("distance") and "m" in words_of(text) else "")
    ) in KILOMETRES:
        return "km", KILOMETRES[unit]
    seconds = [int(terms("durations")[word]) for word in words_of(text) if word in terms("durations")]
    return ("minutes", seconds[-1] / 60) if seconds else None


class _Values:
    """Reads cells into an array."""

    def __init__(self, grid: CellGrid, context: CellContext, columns: slice, measure: Measure, scale: float) -> None:
        self._where, self._measure, self._scale = grid.where, measure, scale
        self._point_by_default = grid.separator in (",", "")

        def settle() -> str | None:
            cells = (cell for chunk in islice(grid.chunks(), 20) for row in chunk.rows for cell in row[columns])
            return context.decimal or decimal_mark(bare_numbers(cells))

        advice = 'set decimal = "point" or "comma" in network.toml'
        self._number = NumberReader(settle, point_by_default=self._point_by_default, advice=advice)

    def __call__(self, cells: Sequence[str], rows: Sequence[int], columns: Sequence[str]) -> Floats:
        """The cells are one row's, or one column's."""

        def where(at: int) -> str:
            return f"{self._where}, row {rows[at % len(rows)]}: {columns[at % len(columns)]}"

        try:
            values = self._plain(cells) * self._scale
        except ValueError:
            known = dict.fromkeys(cells, np.nan)
            for cell in known:
                try:
                    known[cell] = self._one(unguard(cell))
                except InputError as error:
                    raise InputError(f"{where(cells.index(cell))}: {error}") from None
            values = np.fromiter(map(known.__getitem__, cells), np.float64, len(cells))
        for at in np.flatnonzero((values < 0) | (values > LARGEST))[:1].tolist():
            raise InputError(f"{where(at)}: {cells[at]} is out of range; leave the cell empty where there is no road")
        return values

    def _plain(self, cells: Sequence[str]) -> Floats:
        """As a JSON list, which is parsed several times faster than `float` would."""
        text = ";".join([cell or "null" for cell in cells] if "" in cells else cells)
        marks = {mark for mark in ".," if mark in text}
        default = "." if self._point_by_default else None
        if marks and marks != {self._number.mark() or default}:
            raise ValueError(text)
        values = _NUMBERS.decode(f"[{text.replace(',', '.').replace(';', ',')}]")
        if len(values) != len(cells):
            raise ValueError(text)
        return np.array(values, dtype=np.float64) if "null" in text else np.fromiter(values, np.float64, len(values))

    def _one(self, cell: str) -> float:
        if is_missing(cell):
            return np.nan
        if self._measure == "minutes" and (seconds := duration_seconds(cell)) is not None:
            return seconds / 60
        digits, word = split_unit(cell)
        if self._measure == "km" and (unit := unit_in(word)) in KILOMETRES and unit:
            return self._number(digits) * KILOMETRES[unit]
        return self._number(cell) * self._scale


def _records(grid: CellGrid) -> Iterator[tuple[list[int], list[list[str]], float]]:
    width = len(grid.columns)
    for chunk in grid.chunks():
        numbers, rows = [], []
        for number, row in zip(chunk.numbers, chunk.rows, strict=True):
            if len(row) != width or not row[0] or row[0] == grid.columns[0]:
                if not any(map(str.strip, row)) or grid.is_header(row):
                    continue
                if cause := grid.misfit(row):
                    raise InputError(f"{grid.where}, row {number}: {cause}")
                row = [*row[:width], *[""] * (width - len(row))]
            numbers.append(number)
            rows.append(row)
        yield numbers, rows, chunk.done


def _site(grid: CellGrid, where: str, name: str, site_of: SiteOf) -> str:
    if not (site := site_of(unguard(name))):
        raise InputError(f"{grid.where}, {where}: {name!r} is no depot, source or tank")
    return site


def read_travel(
    grid: CellGrid, site_of: SiteOf, context: CellContext, measure: Measure
) -> Pairs | tuple[Measure, Matrix]:
    """`measure` is what a matrix holds if nothing says otherwise."""
    context.problems.warnings += grid.notices
    senses = [header_sense(header) for header in grid.columns[:20]]
    ends = [
        next(
            (
                at
                for at, sense in enumerate(senses)
                if sense.has(end)
                and sense.only(end, "id", "name", "site", "tank", "depot", "filler") | (not sense.words)
                and not site_of(grid.columns[at])
            ),
            None,
        )
        for end in ("from", "to")
    ]
    if ends[0] is not None and ends[1] is not None and ends[0] != ends[1]:
        return _pairs(grid, ends[0], ends[1], site_of, context)
    stated = (_scale(text) for text in (grid.columns[0], *grid.title, grid.sheet, stem_of(grid.path)))
    measure, scale = next(filter(None, stated), (measure, 1.0))
    return measure, _matrix(grid, site_of, context, _Values(grid, context, slice(1, None), measure, scale))


def _matrix(grid: CellGrid, site_of: SiteOf, context: CellContext, read: _Values) -> Matrix:
    headers = grid.columns[1:]
    if len(headers) > MOST_SITES:
        raise InputError(f"{grid.where}: a travel table may have {MOST_SITES:,} sites, and this has {len(headers):,}")
    if headers and is_total(headers[-1]) and not site_of(headers[-1]):
        headers.pop()
    columns = [_site(grid, "header", name, site_of) for name in headers]
    kind: type[np.floating] = np.float32 if len(columns) ** 2 > LARGE else np.float64
    names, lines = [], []
    for numbers, rows, _ in _records(grid):
        for number, row in zip(numbers, rows, strict=True):
            if is_total(row[0]) and not site_of(row[0]):
                continue
            names.append(_site(grid, f"row {number}", row[0], site_of))
            cells = row[1 : len(columns) + 1]
            lines.append(read(cells, [number], headers).astype(kind))
        if len(names) * len(columns) > MOST_SITES**2:
            raise InputError(f"{grid.where}: a travel table may have {MOST_SITES:,} sites, and this has more rows")
    for what, sites in (("rows", names), ("columns", columns)):
        for twice in (one for one, other in pairwise(sorted(sites)) if one == other):
            raise InputError(f"{grid.where}: there are two {what} for {twice}")
    matrix = Matrix(names, columns, np.array(lines, dtype=kind).reshape(len(names), len(columns)))
    del lines
    if names == columns and _mirror(matrix.values):
        context.problems.notes.append(f"{grid.where}: one half of the matrix is empty, so each leg holds both ways")
    return matrix


def _mirror(values: Floats) -> bool:
    for half in (values, values.T):
        size = len(half)
        if size > 1 and all(np.isnan(half[at, :at]).all() for at in range(size)) and not np.isnan(half[0, 1:]).all():
            for at in range(size):
                half[at, :at] = half[:at, at]
            return True
    return False


def _measure_columns(grid: CellGrid, ends: tuple[int, int], context: CellContext) -> dict[Measure, tuple[int, float]]:
    found: dict[Measure, tuple[int, float]] = {}
    for at, header in enumerate(grid.columns):
        sense, scale = header_sense(header), _scale(header)
        if (
            not scale
            and sense.has("duration", "clock", "travel")
            and sense.only("duration", "clock", "travel")
            and "minutes" not in found
        ):
            scale = ("minutes", 1.0)
            context.problems.notes.append(f"{grid.where}: plain numbers under {header!r} were read as minutes")
        if scale and at not in ends and scale[0] not in found and not sense.has("speed", "money", "stop"):
            found[scale[0]] = (at, scale[1])
        elif header and at not in ends:
            hint = f"; name its unit, as in '{header} (km)'" if sense.has("distance") and not scale else ""
            context.problems.warnings.append(f"{grid.where}: column {header!r} is not used{hint}")
    return found


def _pairs(grid: CellGrid, origin: int, destination: int, site_of: SiteOf, context: CellContext) -> Pairs:
    columns = _measure_columns(grid, (origin, destination), context)
    readers = {name: _Values(grid, context, slice(at, at + 1), name, scale) for name, (at, scale) in columns.items()}
    sites: dict[str, int] = {}
    written: dict[str, int] = {}
    ends: tuple[list[Ints], list[Ints]] = ([np.zeros(0, np.int32)], [np.zeros(0, np.int32)])
    values: dict[Measure, list[Floats]] = {name: [] for name in columns}
    filled, count = set(), 0
    for numbers, rows, done in _records(grid):
        if foreseen(count := count + len(rows), done) > MOST_PAIRS:
            raise InputError(f"{grid.where}: over {MOST_PAIRS:,} rows; give a table this large as a square matrix")
        for end, at in zip(ends, (origin, destination), strict=True):
            names = [row[at] for row in rows]
            for name in (name for name in dict.fromkeys(names) if name not in written):
                site = _site(grid, f"row {numbers[names.index(name)]}", name, site_of)
                written[name] = sites.setdefault(site, len(sites))
            end.append(np.fromiter(map(written.__getitem__, names), np.int32, len(names)))
        for measure, (at, _) in columns.items():
            cells = [row[at] for row in rows]
            values[measure].append(readers[measure](cells, numbers, [grid.columns[at]]))
            filled |= {measure} if any(cells) else set()
    # A column left wholly empty was not filled in; it does not say that there are no roads at all.
    if count and not filled:
        raise InputError(f"{grid.where}: there is no column minutes or km")
    return Pairs(
        list(sites),
        np.concatenate(ends[0]),
        np.concatenate(ends[1]),
        {name: np.concatenate(values[name]) for name in filled},
    )
