"""From the names in a file to the tanks and trucks of a network, or of a list of tanks."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ullage.files.ids import Names
from ullage.files.vocabulary import cell_sense
from ullage.network.model import Network, Tank, Vehicle
from ullage.readers.history.roles import without_measure

_FAMILIES = frozenset({"propane", "oil", "petrol", "oxygen", "nitrogen", "argon", "urea"})


class Key(NamedTuple):
    """What a row says of whose it is. Any part may be empty."""

    site: str = ""
    tank: str = ""
    part: str = ""
    """A sensor's channel; or the product, where no tank is named."""

    def names(self) -> list[str]:
        """What the tank may be called, the most exact first."""
        site, tank, part = self
        forms = [(site, tank, part), (site, tank), (tank, part), (tank,), (site, part), (site,)]
        return list(dict.fromkeys("/".join(form) for form in forms if all(form)))


@dataclass(frozen=True)
class Size:
    """What a file says of a tank that is in no network."""

    capacity: float
    unit: str | None = None
    usable: bool = False
    """The capacity is what a fill leaves, not the shell's."""
    k_factor: float | None = None
    implied: bool = False
    """Worked out from tickets and the gauges on them."""


def family_of(product: str) -> str | None:
    """Products of different families never share a tank."""
    families = cell_sense(product).meanings & _FAMILIES
    return min(families) if len(families) == 1 else None


def is_local_number(tank: str) -> bool:
    """`2` or `Tank B`, which every site may have."""
    return bool(re.fullmatch(r"(?:[^\W\d]+\W*)?0?\d|(?:[^\W\d]+\W+)?[A-Za-z]|\d\d", tank) or family_of(tank))


def _names(parts: Iterable[Tank | Vehicle]) -> Names:
    parts = list(parts)
    devices = [(part.device, part.id) for part in parts if part.device]
    sites = [(getattr(part, field, ""), part) for field in ("name", "account", "place") for part in parts]
    return Names(
        (part.id for part in parts),
        devices,
        [(name, part.id) for site, part in sites if site for name in (site, f"{site}/{part.product}")],
    )


class KnownNames:
    """Without a network, every name is taken as it stands, unless a list of tanks has it."""

    def __init__(self, network: Network | None) -> None:
        self.network = network
        self.tanks = _names(network.tanks.values() if network else ())
        self.vehicles = _names(network.vehicles.values() if network else ())

    def tank(self, name: str) -> str | None:
        return self.tanks.find(name) or self.tanks.find(without_measure(name.removeprefix("sensor.")))

    def tank_of(self, key: Key) -> str | None:
        """A site stands for its only tank, but not for a tank with an id of its own that is not known."""
        names = key.names()
        if key.tank and not is_local_number(key.tank) and self.tanks.find(key.site) != key.site:
            names = [name for name in names if key.tank in name]
        return next(filter(None, map(self.tank, names)), None)
