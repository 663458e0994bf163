"""The JSON Schemas of the topics' messages, generated from the types that read and write them."""

import json
from typing import Any

import msgspec

from ullage import events as ev
from ullage.events.codec import Fact
from ullage.runtime.cluster.topics import Published
from ullage.runtime.record import Record


def _published(name: str, event: Any) -> type:
    return msgspec.defstruct(name, [("event", event)], bases=(Published,), frozen=True, kw_only=True)


def _schema(title: str, description: str, kind: Any) -> dict[str, Any]:
    schema = {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": title,
        "description": f"{description} Times are ISO 8601. Readers must pass over fields that they do not know.",
    } | msgspec.json.schema(kind)
    # JSON Schema's patterns are JavaScript's, where `$` means what `\Z` does in Python.
    translated: dict[str, Any] = json.loads(json.dumps(schema).replace(r'\\Z"', '$"'))
    return translated


def json_schemas() -> dict[str, dict[str, Any]]:
    """By topic."""
    return {
        "ingress": _schema("Event", "One event, for the ingress topic or for POST /v1/events.", Fact),
        "instructions": _schema(
            "Instruction",
            "A driver's instruction, or its withdrawal.",
            _published("PublishedInstruction", ev.Instruction | ev.InstructionWithdrawn),
        ),
        "decisions": _schema(
            "Decision",
            "A change to a tour or an alert.",
            _published("PublishedDecision", ev.TourChanged | ev.AlertChanged),
        ),
        "dead-letters": _schema(
            "Dead letter", "What could not be used, and why.", _published("PublishedDeadLetter", ev.SetAside)
        ),
        "events": _schema("Record", "A batch of one depot's events, as the log and its exports hold them.", Record),
    }
