"""Whether a table holds trucks' positions, and in which columns."""

from dataclasses import replace

from ullage.files.ids import Names
from ullage.files.vocabulary import normalise_header, words_of
from ullage.readers.history.feed import Feed, present
from ullage.readers.history.key_columns import KeyColumns, labels
from ullage.readers.history.roles import names_level
from ullage.readers.history.sample import Sample

_FIX = frozenset({"position", "location", "gps", "fix"})


def vehicle_column(sample: Sample, candidates: list[int], known: Names, option: str | None) -> int | None:
    if (named := sample.named(option)) is not None:
        return named
    counts = {at: sum(bool(known.find(name)) for name in set(sample.values[at][:200])) for at in candidates}
    return max(counts, key=counts.__getitem__, default=None)


def position_feeds(sample: Sample, base: Feed, known: Names, option: str | None) -> list[Feed]:
    def first(meaning: str, *unless: str) -> int | None:
        found = (at for at in sample.having(meaning) if not sample.senses[at].has(*unless))
        return next((at for at in found if sample.holds_numbers(at)), None)

    lat, lon = first("latitude"), first("longitude")
    if lat is None or lon is None:
        return []
    trucks = labels(sample, "vehicle")
    moving = trucks or sample.having("speed", "motion")
    if not moving and (any(map(names_level, sample.columns)) or sample.having("temperature", "capacity")):
        return []
    bare = [at for at, sense in enumerate(sample.senses) if sense.only("id", "name") and sample.repeats(at)]
    vehicle = vehicle_column(sample, trucks + labels(sample, "device") + bare, known, option)
    extras = present(
        lon=lon,
        speed=first("speed", "limit", "accuracy"),
        accuracy=first("accuracy", "altitude", "speed", "motion"),
        hdop=first("hdop"),
    )
    key = KeyColumns(tank=() if vehicle is None else (vehicle,))
    feed = replace(base, kind="positions", value=lat, label=sample.columns[lat], key=key, extras=extras)
    for at, header in enumerate(sample.columns):
        if normalise_header(header) in ("type", "event", "event_type"):
            fixes = frozenset(value for value in set(sample.values[at]) if not _FIX.isdisjoint(words_of(value)))
            feed.only = (at, fixes) if fixes else None
            break
    return [feed]
