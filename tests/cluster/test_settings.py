import json
import logging

import pytest

from ullage.base.logs import json_formatter
from ullage.errors import InputError
from ullage.runtime.cluster.settings import read_settings
from ullage.runtime.cluster.topics import partition_of

WHERE = {"ULLAGE_KAFKA": "a:1, kafka://b:2", "ULLAGE_REDIS": "cache:6379"}


def test_addresses_are_read_with_or_without_their_scheme():
    settings = read_settings(WHERE | {"ULLAGE_PARTITIONS": "3", "ULLAGE_PREFIX": ""})
    assert (settings.brokers, settings.redis) == (["a:1", "b:2"], "redis://cache:6379")
    assert (settings.partitions, settings.topic("events")) == (3, "ullage.events")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ULLAGE_KAFKA", ""),
        ("ULLAGE_KAFKA", "no-port"),
        ("ULLAGE_REDIS", ""),
        ("ULLAGE_PARTITIONS", "many"),
        ("ULLAGE_PARTITIONS", "0"),
        ("ULLAGE_PREFIX", "a:b"),
        ("ULLAGE_KAFKA_SASL", "kerberos"),
        ("ULLAGE_KAFKA_USERNAME", "alone"),
        ("ULLAGE_KAFKA_TLS", "perhaps"),
        ("ULLAGE_KAFKA_CA", "missing.pem"),
        ("ULLAGE_REDIS_PASSWORD_FILE", "missing"),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(InputError, match=name):
        read_settings(WHERE | {name: value})


def test_passwords_do_not_show_when_settings_are_printed():
    settings = read_settings(WHERE | {"ULLAGE_REDIS": "redis://:hush@cache:1", "ULLAGE_REDIS_PASSWORD": "hush"})
    assert "hush" not in f"{settings} {settings!r}"


def test_a_depot_keeps_its_partition_from_release_to_release():
    assert [partition_of(depot, 12) for depot in ("D1", "D2", "Zürich")] == [8, 6, 1]


def test_a_log_line_is_one_json_object_with_the_extra_fields():
    record = logging.makeLogRecord({"msg": "depot %s", "args": ("a\nb",), "levelname": "INFO", "partition": 3})
    [line] = json_formatter("routing").format(record).splitlines()
    assert json.loads(line).items() >= {"message": "depot a\nb", "service": "routing", "partition": 3}.items()
    assert (json.loads(line)["level"], len(json.loads(line)["time"]), len(json.loads(line))) == ("info", 29, 6)
