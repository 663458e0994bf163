from typing import Annotated

import numpy as np
import pytest

from ullage.base.checked import as_numpy, view
from ullage.base.compiled import compiled, inner, plain_python
from ullage.base.records import Array, Float32, Grid, Int16, Record, UInt8


class Point(Record, packed=True):
    seen: UInt8
    time: float
    cov: Annotated[Grid[Float32], 2, 2]


class Track(Record):
    count: Int16
    open: bool
    last: Point
    points: Annotated[Array[Point], 3]


@inner
def note(track: Track, index: int, time: float) -> float:
    point = track.points[index]
    point.seen, point.time, point.cov[1, 0] = True, time, time / 2
    track.last = point
    track.count += 1
    track.open = True
    return track.last.cov[1, 0]


@compiled
def note_all(tracks, indices):
    total = 0.0
    for index in range(len(indices)):
        total += note(tracks[0], indices[index], 3.0 + index)
    return total


def test_the_dtype_follows_the_annotations():
    point = np.dtype([("seen", "u1"), ("time", "<f8"), ("cov", "<f4", (2, 2))])
    assert Point.dtype == point
    assert Track.dtype == np.dtype(
        [("count", "<i2"), ("open", "?"), ("last", point), ("points", point, (3,))], align=True
    )


@pytest.mark.parametrize("kind", [str, Array[float], Annotated[Grid[float], 3]])
def test_a_field_with_no_fixed_size_is_refused(kind):
    with pytest.raises(TypeError, match="a record's field"):
        type("Bad", (Record,), {"__annotations__": {"field": kind}})


def test_plain_python_writes_the_same_bytes_as_compiled_code():
    fast, plain, indices = np.zeros(1, Track.dtype), np.zeros(1, Track.dtype), np.array([2, 0])
    with plain_python() as called:
        assert note_all(plain, indices) == 3.5
    assert {name.rpartition(".")[2] for name in called} == {"note", "note_all"}
    assert note_all(fast, indices) == 3.5
    assert fast.tobytes() == plain.tobytes()
    assert plain["count"] == 2


@pytest.mark.parametrize("index", [-1, 3])
def test_an_index_out_of_bounds_fails(index):
    tracks = np.zeros(1, Track.dtype)
    with pytest.raises(IndexError):
        note(view(Track, tracks), index, 1.0)
    with pytest.raises(IndexError), plain_python():
        note_all(tracks, np.array([index]))
    with pytest.raises(IndexError):
        view(Track, tracks).last.cov[0, index] = 1.0


def test_a_view_shares_its_memory_and_refuses_what_a_field_cannot_hold():
    tracks = np.zeros(2, Track.dtype)
    track = view(Track, tracks, 1)
    as_numpy(track.points)["time"] = 7.0
    view(Point, tracks["last"], 1).time = 8.0
    assert (track.points[2].time, tracks["points"]["time"].sum(), track.last.time) == (7.0, 21.0, 8.0)
    with pytest.raises(AttributeError):
        track.cuont = 1
    with pytest.raises(Exception, match="format requires"):
        track.count = 1 << 15
    with pytest.raises(TypeError, match="not rows of Point"):
        view(Point, tracks)
