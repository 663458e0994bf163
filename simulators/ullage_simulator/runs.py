"""One run in this process: a network, the way that it is to be dispatched, and a world."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from msgspec.structs import replace

from ullage.depot import views
from ullage.network.model import Network, PolicyOptions
from ullage.runtime.memory import MemorySystem, Watcher
from ullage.runtime.service import Services
from ullage_simulator.export import Recorder
from ullage_simulator.loop import Outcome, Simulation
from ullage_simulator.world.model import World


@dataclass(frozen=True)
class Variant:
    """A way to dispatch. What it leaves as None stays as the network has it."""

    policy: str | None = None
    allocation: str | None = None
    dump: bool | None = None
    service_level: float | None = None
    options: dict[str, PolicyOptions] = field(default_factory=dict)
    """By policy."""

    def applied(self, network: Network) -> Network:
        """Tours also go straight to the drivers, as nobody is there to approve them."""
        settings = network.settings
        stated = {name: getattr(self, name) for name in ("policy", "allocation", "dump", "service_level")}
        policies = settings.policies | {name: settings.policies.get(name, {}) | o for name, o in self.options.items()}
        settings = replace(
            settings, approval="automatic", policies=policies, **{k: v for k, v in stated.items() if v is not None}
        )
        depots = {name: replace(depot, policy="") if self.policy else depot for name, depot in network.depots.items()}
        return replace(network, settings=settings, depots=depots)


def simulate(
    services: Services,
    world: World,
    days: float,
    *,
    progress: Callable[[float], None] | None = None,
    export: Path | None = None,
    watch: Watcher | None = None,
) -> tuple[Outcome, Simulation]:
    """Run a new world in closed loop. With `export`, all that it told the services is written to that folder."""
    system = MemorySystem(services, world.network, watch=watch)
    recorder = Recorder(system) if export else None
    simulation = Simulation(world, recorder or system)
    outcome = simulation.run(days, progress)
    if recorder and export:
        recorder.write(world, export)
    refused = sum(system.view(views.COUNTS, depot).get("tours_refused", 0) for depot in system.depots)
    return replace(outcome, refused_tours=refused), simulation
