"""History files as events."""

from pathlib import Path
from typing import NamedTuple

from ullage import events as ev
from ullage_api.commands import FilePath
from ullage_cli import output
from ullage_cli.histories import history_options, open_history
from ullage_cli.networks import open_network


class Events(NamedTuple):
    events: list[ev.Event]
    notes: list[str]


def read_history(*files: FilePath, network: FilePath | None = None, **options: object) -> Events:
    """Read exports of readings, tickets, positions and weather.

    Returns the events in order of time, and notes on every guess made and every row passed over. With a `network`
    folder, the events have its ids and its unit. The options are those for history files, such as `date_order="dmy"`.

    >>> events, notes = read_history("examples/tickets.csv", network="examples/network")
    >>> len(events), type(events[0]).__name__
    (52, 'Delivery')
    """
    with output.captured():
        found = open_network(Path(network)) if network else None
        with open_history([Path(file) for file in files], found, history_options(options)) as history:
            events: list[ev.Event] = list(history.events())
        return Events(events, output.notes())
