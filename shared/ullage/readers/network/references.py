"""One sheet's mention of another's row, which may be spelt otherwise or by name."""

from collections.abc import Iterable, Mapping
from typing import Any

from msgspec.structs import replace

from ullage.errors import InputError
from ullage.files.ids import Names
from ullage.network.model import Network


def names_of(*groups: Mapping[str, Any]) -> Names:
    parts = [part for group in groups for part in group.values()]
    return Names((part.id for part in parts), [(part.name, part.id) for part in parts if part.name])


class References:
    def __init__(self, network: Network) -> None:
        self._network = network
        self.matched: dict[str, str] = {}
        """Each spelling that was no id, with the id that it was taken for."""

    def id_of(self, name: str, names: Names) -> str:
        """The name itself where it stands for nothing, or for several."""
        try:
            found = names.find(name) if name else None
        except InputError:
            return name
        if found and found != name:
            self.matched[name] = found
        return found or name

    def settle(self) -> None:
        network = self._network
        trucks, depots = names_of(network.vehicles), names_of(network.depots)
        known = {"depot": depots, "vehicles": trucks, "tank": names_of(network.tanks), "place": Names(network.places)}
        known["base"] = names_of(network.depots, network.sources, network.places)
        groups: Iterable[dict[str, Any]] = (
            *(network.tanks, network.vehicles, network.drivers),
            *(network.sources, network.orders, network.places),
        )
        for group in groups:
            for key, part in group.items():
                mentions = {field: value for field in known if (value := getattr(part, field, None))}
                ids = {field: self._ids(value, known[field]) for field, value in mentions.items()}
                if ids != mentions:
                    group[key] = replace(part, **ids)

    def _ids(self, value: str | tuple[str, ...], names: Names) -> str | tuple[str, ...]:
        return self.id_of(value, names) if isinstance(value, str) else tuple(self.id_of(name, names) for name in value)

    def note(self) -> list[str]:
        pairs = ", ".join(f"{name!r} for {found}" for name, found in list(self.matched.items())[:10])
        more = f", and {len(self.matched) - 10:,} more" if len(self.matched) > 10 else ""
        return [f"ids were matched to other spellings: {pairs}{more}"] if pairs else []
