"""The scenarios on which savings are measured. Their figures are plausible inventions, and are frozen."""

from collections.abc import Callable

from ullage.errors import InputError
from ullage_simulator.scenarios.filling_stations import filling_stations
from ullage_simulator.scenarios.fuel import fuel
from ullage_simulator.scenarios.industrial_gas import industrial_gas
from ullage_simulator.scenarios.layout import Scenario
from ullage_simulator.scenarios.propane import propane

__all__ = ["MOST_TANKS", "SCENARIOS", "Scenario", "build_scenario"]

MOST_TANKS = 100_000
_BUILDERS: dict[str, Callable[[int | None, int], Scenario]] = {
    "propane": propane,
    "industrial-gas": industrial_gas,
    "fuel": fuel,
    "filling-stations": filling_stations,
}
SCENARIOS = tuple(_BUILDERS)


def build_scenario(name: str, tanks: int | None = None, seed: int = 0) -> Scenario:
    """`tanks` scales the fleet with the tanks and keeps the area."""
    if name not in _BUILDERS:
        raise InputError(f"unknown scenario {name!r}; choose from {', '.join(SCENARIOS)}")
    if tanks is not None and not 1 <= tanks <= MOST_TANKS:
        raise InputError(f"a scenario has 1 to {MOST_TANKS:,} tanks, not {tanks:,}")
    return _BUILDERS[name](tanks, seed)
