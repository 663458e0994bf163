"""Once all files are read: what each tank is called, and that no two were taken for one."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations

from ullage.errors import InputError
from ullage.files.ids import Names
from ullage.readers.history.branches import part_branches
from ullage.readers.history.catalogue import Key, family_of, is_local_number
from ullage.readers.history.store import RowStore, Stream

_MOST_COMPARED = 50


def _overlap(one: Stream, other: Stream) -> bool:
    return one.first <= other.last and other.first <= one.last


def _pairs(streams: list[Stream]) -> Iterable[tuple[Stream, Stream]]:
    return combinations(streams[:_MOST_COMPARED], 2)


def _at_two_sites(one: Stream, other: Stream) -> bool:
    """Each site may number its tanks from 1. A tank with an id of its own may just have changed hands."""
    sites = {one.key.site.casefold(), other.key.site.casefold()}
    if len(sites) < 2 or "" in sites or not one.key.tank:
        return False
    if one.source != other.source:
        # One file may give the customer's name where another gives the number.
        return one.kind == other.kind and one.label == other.label and is_local_number(one.key.tank)
    return is_local_number(one.key.tank) or (one.kind == other.kind and _overlap(one, other))


def name_tanks(store: RowStore) -> None:
    streams = [stream for stream in store.streams if stream.used and stream.kind != "positions" and any(stream.key)]
    if not store.catalogue.network:
        _name_by_keys(store, streams)
    part_branches(store, streams)
    by_tank: dict[str, list[Stream]] = defaultdict(list)
    for stream in streams:
        by_tank[stream.subject].append(stream)
        if stream.size and not (stream.size.implied and stream.subject in store.sizes):
            store.sizes[stream.subject] = stream.size
    for own in by_tank.values():
        for one, other in _pairs(own):
            _check_pair(store, one, other)
    if store.catalogue.network and (
        loose := [s for s in streams if "e+" in s.key.tank.lower() and s.key.tank != s.subject]
    ):
        store.note(f"{loose[0].source}: {loose[0].key.tank!r} was taken for tank {loose[0].subject}")


def _name_by_keys(store: RowStore, streams: list[Stream]) -> None:
    """The tank alone where that is enough; else with its site, channel or product."""
    by_tank: dict[str, list[Stream]] = defaultdict(list)
    parts: dict[str, set[str]] = defaultdict(set)
    for stream in streams:
        by_tank[stream.key.tank.casefold()].append(stream)
        parts[stream.source].add(stream.key.part.casefold())
    shared = [own for own in by_tank.values() if any(_at_two_sites(*pair) for pair in _pairs(own))]
    by_site = {stream.source for own in shared for stream in own}
    spellings: dict[str, str] = {}
    for stream in streams:
        site, tank, part = stream.key
        site = site if not tank or stream.source in by_site else ""
        part = part if len(parts[stream.source]) > 1 else ""
        name = "/".join(filter(None, (site, tank, part)))
        whole = Key(stream.key.site, tank, part).names()
        listed = next(
            filter(None, map(store.catalogue.tanks.find, whole[: whole.index(name) + 1] if name in whole else [name])),
            None,
        )
        stream.subject = listed or spellings.setdefault(name.casefold(), name)
    _join_files(store, streams)


def _join_files(store: RowStore, streams: list[Stream]) -> None:
    """`007` in one file is `7` in another that went through a spreadsheet, but not in the same file."""
    by_source: dict[str, set[str]] = defaultdict(set)
    for stream in streams:
        by_source[stream.source].add(stream.subject)
    known: set[str] = set()
    renamed: dict[tuple[str, str], str] = {}
    for source, own in by_source.items():
        if (new := own - known - store.catalogue.tanks.ids) and (others := known - own):
            earlier, these = Names(others), Names(own)
            for name in sorted(new):
                if (match := earlier.find(name)) and these.find(match) == name:
                    renamed[source, name] = match
        known |= {name for name in own if (source, name) not in renamed}
    for stream in streams:
        stream.subject = renamed.get((stream.source, stream.subject), stream.subject)
    for (source, name), match in list(renamed.items())[:1]:
        store.note(
            f"{source}: {len(renamed):,} ids were matched to another file's spelling, such as {name!r} to {match!r}"
        )


def _check_pair(store: RowStore, one: Stream, other: Stream) -> None:
    if one.kind != other.kind or one.side != other.side:
        return
    families = {family_of(one.product), family_of(other.product)}
    if len(families - {None}) > 1 and _overlap(one, other) | (one.source == other.source):
        raise InputError(
            f"{one.source}: tank {one.subject} has tickets for both {one.product!r} and {other.product!r}; "
            "add the product's column to --tank-column, or drop one with --leave-out"
        )
    if not store.catalogue.network or one.key == other.key:
        return
    finds, (a, b) = store.catalogue.tank, (one.key, other.key)
    tanks = a.tank and b.tank and a.tank.casefold() != b.tank.casefold() and not (finds(a.tank) and finds(b.tank))
    channels = (a.tank or a.part != one.product) and a.part and b.part and a.part != b.part
    if (one.source == other.source and (tanks or channels) and _overlap(one, other)) or (
        a.tank == b.tank and is_local_number(a.tank) and _at_two_sites(one, other) and _overlap(one, other)
    ):
        names = " and ".join(repr("/".join(filter(None, key))) for key in (a, b))
        raise InputError(
            f"{one.source}: {names} would both be tank {one.subject}; give each its own id or device in the "
            "network, or name the columns that count with --tank-column"
        )
