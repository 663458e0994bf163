"""A run's history as the files that a distributor would have, and a world as a folder."""

from collections.abc import Sequence
from pathlib import Path

from ullage import events as ev
from ullage.errors import InputError
from ullage.files.writing import write_csv
from ullage.network.model import Network
from ullage.readers.network.export import write_network
from ullage.tours.model import Tour
from ullage_simulator.spec import WorldSpec, write_spec
from ullage_simulator.system import System
from ullage_simulator.world.model import World

_FILES: dict[str, tuple[type[ev.Event], tuple[str, ...]]] = {
    "readings.csv": (ev.Reading, ("tank", "time", "percent")),
    "tickets.csv": (ev.Delivery, ("tank", "time", "quantity", "vehicle", "filled", "id")),
    "positions.csv": (ev.Position, ("vehicle", "time", "lat", "lon", "speed_kmh")),
    "weather.csv": (ev.Weather, ("day", "celsius")),
}


def check_unused(folder: Path) -> None:
    try:
        used = folder.exists() and (not folder.is_dir() or any(not p.name.startswith(".") for p in folder.iterdir()))
    except OSError as error:
        raise InputError(f"{folder}: cannot be used: {error.strerror}") from None
    if used:
        raise InputError(f"{folder} is there already, and nothing is ever overwritten; name a new or empty folder")


def write_folder(network: Network, spec: WorldSpec | None, folder: Path) -> None:
    """A network folder, with its world if it has one. It never overwrites."""
    check_unused(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_network(network, folder)
        if spec:
            write_spec(spec, folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None


class Recorder:
    """A `System` that keeps what passes through it."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.events: list[ev.Event] = []

    def send(self, events: Sequence[ev.Event]) -> None:
        self.events += events
        self._system.send(events)

    def tours(self) -> list[Tour]:
        return self._system.tours()

    def instruction(self, vehicle: str) -> ev.Instruction | None:
        return self._system.instruction(vehicle)

    def write(self, world: World, folder: Path) -> None:
        """Forecasts are left out: a file of them would not say when each was made."""
        write_folder(world.network, world.spec, folder / "network")
        facts = [event for event in self.events if not (isinstance(event, ev.Weather) and event.forecast)]
        for name, (kind, columns) in _FILES.items():
            if rows := [[getattr(event, column) for column in columns] for event in facts if type(event) is kind]:
                write_csv(folder / name, columns, rows)
