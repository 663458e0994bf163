"""Each branch of a firm may number its accounts from 1, so one number may stand for two tanks."""

from collections import defaultdict
from itertools import combinations

from ullage.errors import InputError
from ullage.readers.history.feed import present
from ullage.readers.history.key_columns import KeyColumns, labels
from ullage.readers.history.sample import Sample
from ullage.readers.history.store import RowStore, Stream
from ullage.roads.words import name_key

_MOST_COMPARED = 50


def branch_columns(sample: Sample, key: KeyColumns) -> dict[str, int]:
    """The branch or the depot, and the customer's name, which shows whether two of them serve one customer."""
    branches, depots, names = (
        [at for at in labels(sample, *kinds, beside=("id", "name")) if at not in key.columns]
        for kinds in (("branch",), ("depot", "area"), ("customer", "name"))
    )
    name = next((at for at in names if at not in branches and not sample.holds_numbers(at)), None)
    if key and branches:
        return present(branch=branches[0], customer=name)
    return present(depot=depots[0], customer=name) if key and depots and name is not None else {}


def part_branches(store: RowStore, streams: list[Stream]) -> None:
    """Renames the tanks that share a number to `branch/number`."""
    by_tank: dict[str, list[Stream]] = defaultdict(list)
    for stream in streams:
        by_tank[stream.subject].append(stream)
    for tank, own in by_tank.items():
        by_branch: dict[str, list[Stream]] = defaultdict(list)
        for stream in own:
            by_branch[stream.branch.name.casefold()].append(stream)
        unplaced = by_branch.pop("", [])
        pairs = combinations(list(by_branch.values())[:_MOST_COMPARED], 2)
        verdicts = [(a[0], b[0], verdict) for a, b in pairs if (verdict := _differ(a, b)) is not False]
        if not verdicts:
            continue
        if store.catalogue.network or unplaced or not all(verdict for *_, verdict in verdicts):
            one, other, _ = verdicts[0]
            raise InputError(
                f"{one.source}: {tank!r} is at both {one.branch.name!r} and {other.branch.name!r}, so it may be two "
                "tanks; name the columns that count with --tank-column"
            )
        for group in by_branch.values():
            for stream in group:
                stream.subject = f"{group[0].branch.name}/{tank}"
        store.note(f"{own[0].source}: a number that several branches use is a tank at each, called branch/number")


def _differ(one: list[Stream], other: list[Stream]) -> bool | None:
    """None where the account may just have moved. Any depot may deliver to any customer."""
    names = [{name_key(stream.branch.customer) for stream in own} - {""} for own in (one, other)]
    if all(names) and not names[0].isdisjoint(names[1]):
        return False
    if not all(names) and one[0].branch.is_depot:
        return False
    starts, ends = (
        [min(s.first for s in own) for own in (one, other)],
        [max(s.last for s in own) for own in (one, other)],
    )
    if max(starts) <= min(ends) or (all(names) and not one[0].branch.is_depot):
        return True
    # A tank with an id of its own may have moved to another customer.
    return False if one[0].branch.is_depot and one[0].key.tank else None
