"""`ullage warm`."""

import typer

from ullage_cli.options import Json


def register(app: typer.Typer) -> None:
    app.command()(warm)


def warm(as_json: Json = False) -> None:
    """Compile the estimator and the planner now, so that their first use does not wait."""
    import time

    from ullage.estimator import tank_views
    from ullage.runtime.memory import MemorySystem
    from ullage_cli import output
    from ullage_cli.wiring import services
    from ullage_simulator.loop import Simulation
    from ullage_simulator.scenarios import build_scenario
    from ullage_simulator.world.model import World

    began = time.monotonic()
    with output.progress("Compiling") as progress:
        network, spec = build_scenario("fuel", 8, 0)
        system = MemorySystem(services(strict=True), network)
        Simulation(World(network, spec, 0), system).run(2, progress)
        for depot in network.depots.values():
            calendar = tank_views.WeatherCalendar.of([], network.settings, depot)
            tank_views.statuses(
                list(network.tanks.values()), system.view(tank_views.TANK_STATES, depot.id), calendar, None
            )
    seconds = round(time.monotonic() - began, 1)
    if as_json:
        output.print_json({"seconds": seconds})
    else:
        output.print_line(f"Compiled in {seconds:g} s.")
