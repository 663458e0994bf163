"""Small networks, and reading a history into plain values."""

from contextlib import closing
from types import SimpleNamespace

from ullage import events as ev
from ullage.network.model import Depot, Network, Settings, Tank, Vehicle
from ullage.readers.history.options import HistoryOptions
from ullage.readers.history.reader import read_history


def network_of(*tanks, **settings):
    return Network(
        settings=Settings(**settings),
        depots={"D": Depot(id="D")},
        tanks={tank.id: tank for tank in tanks},
        vehicles={"V1": Vehicle(id="V1", capacity=9000, depot="D")},
    )


TWO_TANKS = network_of(Tank(id="T1", capacity=2000, device="ab-01"), Tank(id="T2", capacity=1000, name="Mill"))


def lines(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=False))]) + "\n"


def read_paths(paths, network=None, sizes=None, **options):
    with closing(read_history(paths, network, HistoryOptions(**options), sizes=sizes)) as history:
        series = {one.gauge.tank.id: one for one in history.series()}
        events = list(history.events())
        return SimpleNamespace(
            levels={name: one.levels.round(3).tolist() for name, one in series.items() if len(one.levels)},
            tickets={name: [round(t.quantity, 1) for t in one.tickets] for name, one in series.items() if one.tickets},
            weather={event.day.day: round(event.mean_celsius, 1) for event in events if isinstance(event, ev.Weather)},
            series=series,
            events=events,
            notices=" ".join(history.notices),
            skipped=history.skipped.counts,
        )
