"""A three-way merge, by field, of the network folder with edits made through the API."""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, cast

import msgspec
from msgspec.structs import asdict, replace

from ullage import events as ev
from ullage.depot.changes import digest, folder_changes, part_of, stated
from ullage.depot.views import FolderPart
from ullage.network.model import Network, Part, Roads, Tank

_MOVABLE = ("tank/", "vehicle/", "driver/", "order/")
"""Each of these is in one depot at a time. Every other part is a depot's own copy."""
_MOST_LISTED = 200
_GUARDED = ("tank", "vehicle", "driver", "source")
"""Orders and calendar entries are cleared out as a matter of course."""
_FEW, _MANY, _LARGE_SHARE = 2, 50, 0.1


@dataclass(frozen=True)
class Stored:
    """The network as it stands, and per depot what the folder last said."""

    network: Network
    fingerprints: Mapping[str, Mapping[str, str]]
    parts: Mapping[str, Mapping[str, FolderPart]]


@dataclass
class Merge:
    batches: dict[str, list[ev.Event]] = field(default_factory=lambda: defaultdict(list))
    returning: dict[str, Tank] = field(default_factory=dict)
    """Retired tanks whose rows are back, as they were."""
    retiring: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))
    """Ids by kind, of the parts in use whose rows have gone."""
    in_use: Counter[str] = field(default_factory=Counter)
    """By kind."""

    def too_many(self) -> list[str]:
        """The kinds of which so many rows have gone that the file was more likely cut or filtered."""
        counts = {kind: len(names) for kind, names in self.retiring.items() if kind in _GUARDED}
        return [k for k, n in counts.items() if n > _FEW and (n >= _MANY or n >= _LARGE_SHARE * self.in_use[k])]


@dataclass
class _Report:
    added: list[str] = field(default_factory=list)
    changed: dict[str, tuple[str, ...]] = field(default_factory=dict)
    retired: list[str] = field(default_factory=list)
    conflicts: list[ev.Conflict] = field(default_factory=list)

    def event(self, confirmed_by: str) -> ev.FolderRead:
        return ev.FolderRead(
            added=tuple(self.added[:_MOST_LISTED]),
            changed=dict(list(self.changed.items())[:_MOST_LISTED]),
            retired=tuple(self.retired[:_MOST_LISTED]),
            conflicts=tuple(self.conflicts[: 10 * _MOST_LISTED]),
            unlisted=sum(max(0, len(rows) - _MOST_LISTED) for rows in (self.added, self.changed, self.retired)),
            confirmed_by=confirmed_by,
            by=ev.FOLDER,
            sender=ev.FOLDER,
        )


def merge_folder(folder: Network, stored: Stored, sound: Callable[[Part], bool], confirmed_by: str = "") -> Merge:
    """Per depot, the commands for the rows that the folder has gained, changed or lost, and a record of them.

    A field that only the API has changed stands. Where both have changed it, the folder's value is the later one and
    wins, as a conflict. So does its whole row, if the joined part is not `sound`.
    """
    merger = _Merger(stored, sound)
    listed = set()
    for depot, commands in folder_changes(folder).items():
        for command in cast(list[ev.Command], commands):
            key, part = cast(tuple[str, Part], part_of(command))
            listed.add((depot, key))
            merger.row(depot, key, part, command)
    moved = {key for _, key in listed if key.startswith(_MOVABLE)}
    for depot, fingerprints in stored.fingerprints.items():
        for key in sorted(fingerprints.keys() | stored.parts[depot].keys(), reverse=True):
            if (depot, key) in listed:
                continue
            if key in moved:
                merger.merge.batches[depot].append(ev.FolderRow(key=key, by=ev.FOLDER))
            elif key in fingerprints:
                merger.lost(depot, key)
    for depot, report in merger.reports.items():
        if stored.fingerprints.get(depot):  # A depot's first rows are no change.
            merger.merge.batches[depot].append(report.event(confirmed_by))
    return merger.merge


def _slot(depot: str, key: str) -> tuple[str, str]:
    return "" if key.startswith(_MOVABLE) else depot, key


def _values(kind: type[Part], row: str) -> dict[str, Any]:
    """Every field that has a value, as JSON has it."""
    defaults = {one.name: one.default for one in msgspec.structs.fields(kind) if one.default is not msgspec.NODEFAULT}
    return {**json.loads(msgspec.json.encode(defaults)), **json.loads(row)}


def _differing(one: Mapping[str, Any], other: Mapping[str, Any]) -> set[str]:
    return {name for name in one.keys() | other.keys() if one.get(name) != other.get(name)}


class _Merger:
    def __init__(self, stored: Stored, sound: Callable[[Part], bool]) -> None:
        self._stored, self._sound = stored, sound
        self.merge = Merge()
        self.reports: dict[str, _Report] = defaultdict(_Report)
        self._live: dict[tuple[str, str], tuple[str, Part]] = {}
        for depot, commands in folder_changes(stored.network).items():
            for command in cast(list[ev.Command], commands):
                key, part = cast(tuple[str, Part], part_of(command))
                self._live[_slot(depot, key)] = depot, part
        self.merge.in_use.update(key.partition("/")[0] for key in {key for _, key in self._live})
        self._last = {_slot(d, key): row for d, rows in stored.fingerprints.items() for key, row in rows.items()}
        self._kept = {_slot(d, key): row for d, rows in stored.parts.items() for key, row in rows.items()}

    def row(self, depot: str, key: str, part: Part, command: ev.Command) -> None:
        batches, slot, row = self.merge.batches, _slot(depot, key), stated(part)
        if isinstance(part, Roads):
            if self._last.get(slot) != digest(row):
                batches[depot].append(command)
                self.reports[depot].changed["roads"] = ()
            return
        if self._last.get(slot) == digest(row):
            # It has followed its tank to this depot, or an earlier release kept only its fingerprint.
            if key not in self._stored.parts.get(depot, {}):
                batches[depot].append(ev.FolderRow(key=key, row=row, by=ev.FOLDER))
            return
        joined = self._join(depot, key, part, row)
        if joined == part:
            batches[depot].append(command)
            return
        holder = next(name for name, value in asdict(command).items() if value is part)
        home = getattr(joined, "depot", depot) if key.startswith(_MOVABLE) else depot
        batches[home].append(replace(command, by=ev.MERGED, **{holder: joined}))
        batches[depot].append(ev.FolderRow(key=key, row=row, by=ev.FOLDER))

    def _join(self, depot: str, key: str, part: Part, row: str) -> Part:
        slot, kind, report = _slot(depot, key), type(part), self.reports[depot]
        kept, last = self._kept.get(slot), self._last.get(slot)
        current = stated(self._live[slot][1]) if slot in self._live else kept and kept.retired_as
        if kept and kept.retired_as and kind is Tank and slot not in self._live:
            self.merge.returning[key.partition("/")[2]] = msgspec.json.decode(kept.retired_as, type=Tank)
        if last is None:
            report.added.append(key)
            if not current:
                return part
        before = kept.row if kept else "{}" if last is None else current or row
        base, ours, theirs = (_values(kind, text) for text in (before, current or before, row))
        by_folder, by_screen = _differing(base, theirs), _differing(base, ours)
        if last and not kept and current and digest(current) != last:
            by_screen = by_folder  # With only a fingerprint of the old row, there is no telling who changed what.
        if last:
            report.changed[key] = tuple(sorted(by_folder))
        joined = part
        if standing := by_screen - by_folder:
            joined = msgspec.convert(theirs | {name: ours[name] for name in standing if name in ours}, kind)
            if not self._sound(joined):
                joined, standing = part, set()
        report.conflicts += (
            ev.Conflict(part=key, field=name, folder=_shown(theirs.get(name)), screen=_shown(ours.get(name)))
            for name in sorted((by_screen - standing) & _differing(ours, theirs))
        )
        return joined

    def lost(self, depot: str, key: str) -> None:
        batches, slot = self.merge.batches, _slot(depot, key)
        kind, _, name = key.partition("/")
        retire = ev.Retire(kind=cast(ev.PartKind, kind), name=name, by=ev.FOLDER)
        if slot in self._live:
            home, part = self._live[slot]
            before = self._kept[slot].row if slot in self._kept else stated(part)
            batches[depot].append(ev.FolderRow(key=key, row=before, retired_as=stated(part), by=ev.FOLDER))
            self.merge.retiring[kind].add(name)
            if home != depot:
                batches[home].append(retire)
        batches[depot].append(retire)
        if slot not in self._live and slot in self._kept:
            batches[depot].append(ev.FolderRow(key=key, by=ev.FOLDER))
        if kind != "roads":
            self.reports[depot].retired.append(key)


def _shown(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)[:500]
