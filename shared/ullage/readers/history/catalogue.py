"""From the names in a file to the tanks and trucks of a network."""

from collections.abc import Iterable

from ullage.files.grid import normalise_header
from ullage.network.model import Network, Tank, Vehicle
from ullage.readers.history.headers import without_measure


def _loose(name: str) -> str:
    """A spreadsheet drops leading zeros, and people vary letter case and punctuation."""
    return normalise_header(name).replace("_", "").lstrip("0") or name


class Names:
    """A part goes by its id, else by its device or name where no other part has the same."""

    def __init__(self, parts: Iterable[Tank | Vehicle]) -> None:
        self.ids: set[str] = set()
        tiers: list[dict[str, set[str]]] = [{}, {}, {}]
        for part in parts:
            self.ids.add(part.id)
            aliases = ([part.id], [part.device], [part.name, part.name and f"{part.name}/{part.product}"])
            for tier, names in zip(tiers, aliases, strict=True):
                for name in filter(None, names):
                    tier.setdefault(_loose(name), set()).add(part.id)
        self._aliases = {name: min(ids) for tier in tiers[::-1] for name, ids in tier.items() if len(ids) == 1}

    def find(self, name: str) -> str | None:
        if name in self.ids:
            return name
        bare = without_measure(name.removeprefix("sensor."))
        return self._aliases.get(_loose(name)) or self._aliases.get(_loose(bare))

    @property
    def only(self) -> str | None:
        return next(iter(self.ids)) if len(self.ids) == 1 else None


class Catalogue:
    """Without a network, every name is taken as it stands."""

    def __init__(self, network: Network | None) -> None:
        self.network = network
        self.tanks = Names(network.tanks.values() if network else ())
        self.vehicles = Names(network.vehicles.values() if network else ())
