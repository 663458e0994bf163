"""What each release wrote, as kept by `write_release.py`. Never write a fixture again to make a test pass."""

import json
import lzma
from pathlib import Path

import msgspec
import pytest

RELEASES = sorted(Path(__file__).parent.glob("release-*"))
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def stored(release, name):
    return lzma.decompress((release / f"{name}.xz").read_bytes())


def document(release, name):
    return json.loads(stored(release, f"{name}.json"))


def plain(value):
    return json.loads(msgspec.json.encode(value))


def trimmed(found, expected):
    """`found` without the fields that have been added since."""
    if isinstance(found, dict) and isinstance(expected, dict):
        return {key: trimmed(found[key], value) for key, value in expected.items() if key in found}
    if isinstance(found, list) and isinstance(expected, list) and len(found) == len(expected):
        return list(map(trimmed, found, expected))
    return found


def assert_holds(found, expected):
    assert expected
    assert trimmed(found, expected) == expected
