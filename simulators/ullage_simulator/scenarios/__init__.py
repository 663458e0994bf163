"""The scenarios on which savings are measured. Their figures are plausible inventions, and are frozen."""

from collections.abc import Callable

from ullage.errors import InputError
from ullage_simulator.scenarios.change_revert import change_revert
from ullage_simulator.scenarios.direct_delivery import direct_delivery
from ullage_simulator.scenarios.filling_stations import filling_stations
from ullage_simulator.scenarios.fixed_partition import fixed_partition
from ullage_simulator.scenarios.fuel import fuel
from ullage_simulator.scenarios.heating_oil import heating_oil
from ullage_simulator.scenarios.heavy_traffic import heavy_traffic
from ullage_simulator.scenarios.industrial_gas import industrial_gas
from ullage_simulator.scenarios.layout import Scenario
from ullage_simulator.scenarios.propane import propane
from ullage_simulator.scenarios.rough import SUFFIX, roughened

__all__ = ["MOST_TANKS", "PAPERS_SCENARIOS", "SCENARIOS", "Scenario", "build_scenario", "is_scenario", "scenario_names"]

MOST_TANKS = 100_000
_BUILDERS: dict[str, Callable[[int | None, int], Scenario]] = {
    "propane": propane,
    "industrial-gas": industrial_gas,
    "fuel": fuel,
    "heating-oil": heating_oil,
    "filling-stations": filling_stations,
}
SCENARIOS = tuple(_BUILDERS)
"""The smooth ones. Each has a rough variant, whose name ends in `-rough`."""
_BUILDERS |= {
    "fixed-partition": fixed_partition,
    "change-revert": change_revert,
    "heavy-traffic": heavy_traffic,
    "direct-delivery": direct_delivery,
}
PAPERS_SCENARIOS = tuple(name for name in _BUILDERS if name not in SCENARIOS)
"""Each is of the kind that one paper is about, has the name of that paper's policy, and runs it by default."""


def is_scenario(name: str) -> bool:
    return name.removesuffix(SUFFIX) in _BUILDERS


def scenario_names() -> str:
    return f"{', '.join(_BUILDERS)}, each also with {SUFFIX}"


def build_scenario(name: str, tanks: int | None = None, seed: int = 0) -> Scenario:
    """`tanks` scales the fleet with the tanks and keeps the area."""
    if not is_scenario(name):
        raise InputError(f"unknown scenario {name!r}; choose from {scenario_names()}")
    if tanks is not None and not 1 <= tanks <= MOST_TANKS:
        raise InputError(f"a scenario has 1 to {MOST_TANKS:,} tanks, not {tanks:,}")
    smooth = _BUILDERS[name.removesuffix(SUFFIX)](tanks, seed)
    return roughened(smooth) if name.endswith(SUFFIX) else smooth
