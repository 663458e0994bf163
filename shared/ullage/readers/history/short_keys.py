"""Completes the key of a table whose series are too short for their values to show that two tanks are mixed."""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise
from statistics import median

from ullage.base.clock import DAY
from ullage.errors import InputError
from ullage.files.vocabulary import is_headed
from ullage.readers.history.catalogue import is_local_number
from ullage.readers.history.evidence import Evidence
from ullage.readers.history.feed import Feed
from ullage.readers.history.key_columns import KeyColumns, labels
from ullage.readers.history.sample import Sample, rough_value
from ullage.roads.words import name_key

_SHORT_SERIES = 5
_FEW_ROWS = 12
_PLUNGE = 0.7
_PLACES = ("site", "customer", "name", "area", "depot")


def completed_key(sample: Sample, evidence: Evidence, feed: Feed, *, has_network: bool) -> KeyColumns:
    """Adds each unused column that plainly tells tanks apart. Raises for one that may."""
    key = feed.key
    person = [at for at, header in enumerate(sample.columns) if is_headed(header, "name_parts")]
    named = labels(sample, *_PLACES, beside=("id",))
    named = [at for at in named if sample.senses[at].has(*_PLACES) and at not in person]
    strange = [at for at, sense in enumerate(sample.senses[:60]) if not sense.words and not sample.holds_numbers(at)]
    if person and not (key or has_network):
        key = KeyColumns(site=tuple(sorted(person + [at for at in named if sample.senses[at].only("name")])))
        key = key if key.site[1:] else feed.key
    for at in dict.fromkeys(person + named + strange):
        everywhere = len(sample.values[at]) == len(sample.table.rows)
        if at in (*feed.columns, *key.columns) or not everywhere or sample.holds_times(at) > sample.holds_numbers(at):
            continue
        if not (mixed := _mixed(sample, evidence, feed.value, key, at)):
            continue
        known = at in person or at in named
        if not known and median(map(len, mixed)) > _FEW_ROWS:
            continue
        steps = [(a, b) for series in mixed for a, b in pairwise(series)]
        clash = any(a[0] == b[0] and a[1] != b[1] and a[2] != b[2] for a, b in steps)
        shared = not has_network and _may_be_shared(sample, key)
        finer = known and not has_network and _is_finer(sample, key, at)
        building = finer and not key.tank and sample.senses[at].has("site")
        if building or (shared and known and (clash or finer or at in person)):
            key = replace(key, part=(*key.part, at)) if key.site else replace(key, site=(at,))
        elif clash or (finer and not key.tank) or (shared and (known or _is_numbered(sample, key) or _jumps(mixed))):
            raise InputError(
                f"{sample.where}: {sample.name(at)!r} may tell several tanks apart; name the columns that count with "
                "--tank-column, or give --ignore-column"
            )
    return key


_Series = list[tuple[float, float, str]]
"""The time, the level, and the cell of the column in question."""


def _mixed(sample: Sample, evidence: Evidence, value: int, key: KeyColumns, at: int) -> list[_Series]:
    """The series that a column would split, if the parts are short."""
    found: dict[tuple[str, ...], _Series] = defaultdict(list)
    for time, row in evidence.rows():
        if (level := rough_value(row[value])) is not None:
            found[tuple(row[column] for column in key.columns)].append((time, level, name_key(row[at])))
    mixed = [series for series in found.values() if len({cell for *_, cell in series}) > 1]
    sizes = [size for series in mixed for size in Counter(cell for *_, cell in series).values()]
    return mixed if sizes and median(sizes) <= _SHORT_SERIES else []


def _is_numbered(sample: Sample, key: KeyColumns) -> bool:
    return bool(key) and all(sample.mostly(at, is_local_number) for at in key.columns)


def _may_be_shared(sample: Sample, key: KeyColumns) -> bool:
    """`Barn`, `Smith` or `1` may be several tanks; an account number or an address is one."""
    return not any(
        sample.mostly(at, lambda cell: any(map(str.isdigit, cell)) and not is_local_number(cell)) for at in key.columns
    )


def _is_finer(sample: Sample, key: KeyColumns, at: int) -> bool:
    """A building at a site, or an account of a company."""
    sense = sample.senses[at]
    alike = (sense.has(kind) and sample.senses[site].has(kind) for site in key.site for kind in ("site", "customer"))
    return any(alike) and not sense.has("name", "address")


def _jumps(mixed: list[_Series]) -> bool:
    """Whether the level plunges where the cell changes, or leaves and comes back with it, as with tanks in turn."""
    steps = [(a, b) for series in mixed for a, b in pairwise(series) if a[2] != b[2]]
    return any(b[1] < _PLUNGE * a[1] and b[0] - a[0] <= 2 * DAY for a, b in steps) or any(
        a[2] == c[2] != b[2] and (b[1] > a[1] >= c[1] or a[1] >= c[1] > b[1])
        for series in mixed
        for a, b, c in zip(series, series[1:], series[2:], strict=False)
    )
