"""A list of tanks or customers. Beside a history, it gives each tank's size and says which id is the tank's."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace

from ullage.errors import InputError
from ullage.files.ids import Names, is_total, plain_id
from ullage.files.measures import unit_in, unit_in_title
from ullage.files.table import Row, table_of
from ullage.readers.history.catalogue import Key, Size
from ullage.readers.history.columns import Bounds, DoubtError, NumberColumn
from ullage.readers.history.key_columns import KeyColumns, KeyFinder, labels, product_column
from ullage.readers.history.layout import capacity_column
from ullage.readers.history.options import HistoryOptions
from ullage.readers.history.sample import Sample
from ullage.readers.history.time_column import find_time


@dataclass(frozen=True)
class ListedTank:
    id: str
    row: Row
    size: Size | None
    aliases: list[str]
    groups: list[str]
    """Names that it may share with others: its site, and its site with its product."""


@dataclass(frozen=True)
class TankList:
    sample: Sample
    key: KeyColumns
    tanks: list[ListedTank]
    notes: list[str]


def read_tank_list(sample: Sample, options: HistoryOptions) -> TankList | None:
    """None for a table that is something else."""
    capacity = capacity_column(sample)
    if capacity is None or labels(sample, "vehicle", beside=("id", "name")) and not sample.having("tank", "customer"):  # noqa: RUF021
        return None
    try:
        when = find_time(sample, options.time_column)
    except InputError:
        when = None
    measured = sample.having(
        "level", "quantity", "delivered", "room", "volume", "unit_name", "value", "distance", "stick", "depth"
    )
    if when and when.day and not when.weak and set(measured) - {capacity, *when.day}:
        return None
    if sum(sample.senses[at].words == () and sample.columns[at][:1].isdigit() for at in range(len(sample.columns))) > 1:
        return None
    key = KeyFinder(sample, Names(()), {capacity}).find(options.tank_column, one_row_each=True)
    keys = {key.key(row.cells.__getitem__) for row in sample.table.rows}
    if not key or (len(keys) <= 0.9 * len(sample.table.rows) and (key.tank or (when and when.day))):
        return None
    try:
        return _read(sample, key, capacity, options)
    except InputError as error:
        raise InputError(str(error) if sample.where in str(error) else f"{sample.where}: {error}") from None


def _ids(keys: list[Key]) -> list[str]:
    """The shortest form of the key that tells all rows apart; failing that, repeats are numbered."""
    forms = [[key.tank or key.site for key in keys]]
    forms += [["/".join(filter(None, key[:size])) for key in keys] for size in (2, 3)]
    names = max(forms, key=lambda form: len(set(form)))
    counts, seen = Counter(names), Counter[str]()
    numbered = []
    for name in names:
        seen[name] += 1
        numbered.append(name if counts[name] == 1 else f"{name}-{seen[name]}")
    return numbered


def _read(sample: Sample, key: KeyColumns, capacity: int, options: HistoryOptions) -> TankList:
    every = table_of(sample.grid).rows
    keyed = [(row, Key(*map(plain_id, key.key(row.cells.__getitem__)))) for row in every]
    keyed = [(row, own) for row, own in keyed if (own.site or own.tank) and not any(map(is_total, own))]
    rows, keys = [row for row, _ in keyed], [own for _, own in keyed]
    factor = next((at for at in sample.having("k_factor") if sample.holds_numbers(at)), None)
    unit = unit_in(sample.columns[capacity]) or unit_in_title(sample.grid.title)
    read = NumberColumn(sample, capacity, options.decimal, bounds=Bounds(unit or "litres", None))
    try:
        cells = [row.cells[capacity] for row in rows]
        sizes = read(cells)[0].tolist()
        factors = [0.0] * len(rows)
        if factor is not None:
            factors = NumberColumn(sample, factor, options.decimal)([row.cells[factor] for row in rows])[0].tolist()
    except DoubtError as error:
        raise InputError(f"{sample.where}, row {rows[error.index].number}: {error}") from None
    usable, product = sample.senses[capacity].has("usable"), product_column(sample, listed=True)
    others = [at for at in labels(sample, "tank", "device", "customer", "site", "name") if at not in key.columns]
    tanks = []
    for name, row, own, size, k_factor in zip(_ids(keys), rows, keys, sizes, factors, strict=True):
        stated = Size(
            size, read.units.get(row.cells[capacity], unit), usable, k_factor if 1e-4 <= k_factor <= 1e4 else None
        )
        aliases = [row.cells[at] for at in others if row.cells[at]]
        aliases += [f"{own.site}/{alias}" for alias in (own.tank, *aliases) if own.site and alias]
        groups = [own.site, f"{own.site}/{row.cells[product]}" if product is not None else ""] if own.site else []
        tanks.append(ListedTank(name, row, stated if size > 0 else None, aliases, list(filter(None, groups))))
    named = " and ".join(repr(sample.name(at)) for at in key.columns)
    found = f"a list of tanks, named by {named}, with capacities from {sample.name(capacity)!r}"
    found += ", which is what a fill leaves in them" * usable
    found += f", and K-factors from {sample.name(factor)!r}" if factor is not None else ""
    notes = [found, *filter(None, [read.guess])]
    if lost := len(every) - len(rows):
        notes.append(f"{lost:,} rows name no tank, or hold a total")
    if unsized := [tank.id for tank in tanks if not tank.size]:
        notes.append(f"{len(unsized):,} tanks have no capacity, such as {unsized[0]!r}")
    return TankList(sample, key, tanks, notes)


def unused_columns(found: TankList) -> list[int]:
    sample = found.sample
    used = {
        *found.key.columns,
        capacity_column(sample),
        product_column(sample, listed=True),
        *sample.having("k_factor")[:1],
    }
    return [at for at, name in enumerate(sample.grid.columns) if name and at not in used]


def names_and_sizes(lists: list[TankList]) -> tuple[Names, dict[str, Size]]:
    """Tickets that name only a site, or a site and a product, get the sum of its tanks."""
    tanks = [tank for found in lists for tank in found.tanks]
    sizes = {tank.id: tank.size for tank in tanks if tank.size}
    groups: dict[str, list[Size]] = defaultdict(list)
    for tank in tanks:
        for group in tank.groups if tank.size else ():
            groups[group] += filter(None, [tank.size])
    for group, own in groups.items():
        if len(own) > 1:
            sizes.setdefault(group, replace(own[0], capacity=sum(size.capacity for size in own), k_factor=None))
    aliases = [(alias, tank.id) for tank in tanks for alias in tank.aliases]
    return Names(
        (tank.id for tank in tanks), [(group, tank.id) for tank in tanks for group in tank.groups], aliases
    ), sizes
