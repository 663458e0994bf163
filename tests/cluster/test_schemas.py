import json
from datetime import UTC, datetime
from pathlib import Path

import jsonschema_rs

from ullage import events as ev
from ullage.events.codec import encode
from ullage.runtime.cluster.schemas import json_schemas
from ullage.runtime.cluster.topics import Published

FOLDER = Path(__file__).parents[2] / "docs" / "schemas"


def test_the_published_schemas_are_those_of_the_code():
    published = {path.stem: json.loads(path.read_text()) for path in FOLDER.glob("*.json")}
    assert published == json_schemas(), "run: ullage schemas --out docs/schemas"


def test_the_ingress_schema_takes_an_event_and_refuses_a_broken_one():
    validator = jsonschema_rs.validator_for(json_schemas()["ingress"])
    reading = {"type": "reading", "tank": "T1", "time": "2026-01-05T06:00:00Z", "level": 812.5}
    assert validator.is_valid(reading)
    assert not any(validator.is_valid(reading | change) for change in ({"type": "x"}, {"level": "a"}, {"tank": "\n"}))


def test_what_is_published_fits_the_schema_of_its_topic_and_no_other():
    now = datetime(2026, 1, 5, tzinfo=UTC)
    instruction = ev.Instruction(vehicle="V", tour="t", tank="T", time=now, max_quantity=1, keep=0, reason="")
    message = json.loads(encode(Published(depot="D", number=1, event=instruction)))
    fits = [topic for topic, schema in json_schemas().items() if jsonschema_rs.is_valid(schema, message)]
    assert fits == ["instructions"]
