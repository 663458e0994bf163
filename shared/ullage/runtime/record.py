"""The unit of a log: a batch of one depot's events."""

import re
from collections.abc import Iterable, Iterator, Sequence

import msgspec

from ullage import events as ev
from ullage.base.encoding import to_json
from ullage.errors import InputError
from ullage.events.codec import EVENT_FORMAT, AnyEvent

_SMALL_BYTES = 2000
_UPLOAD_BYTES = 50_000
_AWAITED = re.compile(rb'"type":"(?:position|loading|delivery|arrived)"')


class Record(msgspec.Struct, frozen=True, kw_only=True):
    depot: str
    events: Sequence[AnyEvent]
    service: str | None = None
    """The service that numbered the events. None for a gateway's or a planner's, which have ids instead."""
    first: int = 0
    """The number of the first event. A service numbers its outputs from 1, per depot and topic."""
    version: int = EVENT_FORMAT


class _Header(msgspec.Struct):
    version: int = EVENT_FORMAT


class NewerFormatError(InputError):
    """Written by a later release. Skipping it would lose data, so the process stops."""


_decode = msgspec.json.Decoder(Record).decode


def _check_version(version: int) -> None:
    if version > EVENT_FORMAT:
        raise NewerFormatError(f"a record has format {version} and this release reads up to {EVENT_FORMAT}: upgrade")


def encode_record(record: Record, most_bytes: int = 900_000) -> list[bytes]:
    """As one piece, or as several where it is too large. The events keep their numbers."""
    data = to_json(record)
    if len(data) <= most_bytes or len(record.events) < 2:
        return [data]
    half = len(record.events) // 2
    head = msgspec.structs.replace(record, events=record.events[:half])
    tail = msgspec.structs.replace(record, events=record.events[half:], first=record.first + half)
    return encode_record(head, most_bytes) + encode_record(tail, most_bytes)


def is_urgent(data: bytes) -> bool:
    """Whether someone may be waiting for this record: it is small, or a truck's report was grouped with readings."""
    return len(data) < _SMALL_BYTES or (len(data) < _UPLOAD_BYTES and _AWAITED.search(data) is not None)


def decode_record(data: bytes, depot: str, where: str) -> Record:
    """A record that cannot be read becomes one event that is set aside; `where` names its place in the log."""
    try:
        try:
            record = _decode(data)
        except msgspec.ValidationError:
            _check_version(msgspec.json.decode(data, type=_Header).version)
            raise
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        text = data[:2000].decode(errors="replace")
        return Record(depot=depot, events=[ev.SetAside(event=text, reason=f"{where}: {error}", service="log")])
    _check_version(record.version)
    return record


def export_lines(records: Iterable[Record]) -> Iterator[bytes]:
    """A log as JSON Lines, a record to a line. Barriers say nothing of the state, and are left out."""
    for record in records:
        if not all(isinstance(event, ev.Barrier) for event in record.events):
            yield to_json(record) + b"\n"
