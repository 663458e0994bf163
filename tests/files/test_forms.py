"""However one history or network is saved, the result is the same, or the run stops and names what settles it.

ULLAGE_FORMS=FIRST:LAST runs those seeds in place of the first few.
"""

import os
import re
from contextlib import suppress

import pytest
from tests.files.forms import CAPACITIES, CELSIUS, LEVELS, TICKETS, Saver
from tests.files.reading import network_of, read_paths

from ullage.errors import InputError
from ullage.files.weekly_hours import parse_hours
from ullage.network.model import Tank
from ullage.readers.network.folder import load_network, read_network

SEEDS = range(*map(int, os.environ.get("ULLAGE_FORMS", "0:40").split(":")))
NETWORK = network_of(*(Tank(id=name, capacity=size) for name, size in CAPACITIES.items()))
MOST_STOPPED = 0.05

pytestmark = pytest.mark.timeout(600 + len(SEEDS))


def saved(folder, files):
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return folder


def history_files(saver):
    return saver.files({"a": saver.levels(), "b": saver.tickets(), "c": saver.weather()})


def same_history(saver, folder):
    history = read_paths([saved(folder, history_files(saver))], NETWORK)
    assert history.series.keys() == CAPACITIES.keys()
    for tank, series in history.series.items():
        assert series.times.tolist() == [time.timestamp() for time, _ in LEVELS[tank]]
        assert series.levels.tolist() == pytest.approx([level for _, level in LEVELS[tank]], abs=0.3)
        assert [(t.time, round(t.quantity), t.filled) for t in series.tickets] == TICKETS[tank]
    assert {event.day: round(event.mean_celsius, 1) for event in history.events if hasattr(event, "day")} == CELSIUS


def same_network(saver, folder):
    network = load_network(saved(folder, saver.files(saver.network()) | {"network.toml": b'unit = "litres"'}))
    assert {name: truck.capacity for name, truck in network.vehicles.items()} == {"V1": 12000}
    assert list(network.tanks) == list(CAPACITIES)
    for n, tank in enumerate(network.tanks.values()):
        assert (tank.lat, tank.lon) == pytest.approx((52.1 + n / 10, -5.25))
        assert tank.capacity == pytest.approx(CAPACITIES[tank.id], abs=0.1)
        assert parse_hours(tank.hours) == parse_hours("Mon-Fri 08-17")


@pytest.mark.parametrize("same", [same_history, same_network])
def test_the_result_is_the_same_or_the_run_stops_by_name(tmp_path, same):
    stopped, wrong = [], []
    for seed in SEEDS:
        saver = Saver(seed)
        try:
            same(saver, tmp_path / str(seed))
        except InputError as error:
            named = re.search(r" --[a-z]+|network\.toml", str(error))
            (stopped if named else wrong).append(f"seed {seed}: {error}; {saver.chosen}")
        except AssertionError as error:
            wrong.append(f"seed {seed}: {' '.join(str(error).split())[:200]}; {saver.chosen}")
    print(f"{len(SEEDS)} tried, {len(wrong)} wrong, {len(stopped)} stopped by name", *wrong, *stopped, sep="\n")
    assert not wrong
    assert len(stopped) <= MOST_STOPPED * len(SEEDS)


def test_a_damaged_file_is_read_or_refused_with_a_message(tmp_path):
    faults = []
    for seed in SEEDS:
        saver = Saver(seed, workbooks=0.2)
        histories, sheets = history_files(saver), saver.files(saver.network())
        for files in (histories, sheets):
            name = saver.random.choice(sorted(files))
            files[name] = saver.damaged(files[name])
        try:
            with suppress(InputError):
                read_paths([saved(tmp_path / f"h{seed}", histories)], NETWORK if seed % 2 else None)
            with suppress(InputError):
                read_network(saved(tmp_path / f"n{seed}", sheets))
        except Exception as error:
            faults.append(f"seed {seed}: {error!r}")
    print(f"{len(SEEDS)} tried, {len(faults)} tracebacks", *faults, sep="\n")
    assert not faults
