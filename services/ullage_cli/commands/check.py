"""`ullage check`."""

import typer

from ullage_cli.options import Json, NetworkFolder


def register(app: typer.Typer) -> None:
    app.command()(check)


def check(network: NetworkFolder, as_json: Json = False) -> None:
    """Validate a network folder and list every problem."""
    from ullage.errors import InputError
    from ullage.roads.fallback import describe_roads
    from ullage_cli.networks import inspect_network
    from ullage_cli.output import print_json, print_line, print_table

    found, problems = inspect_network(network, online=True)
    depots = [
        {
            "depot": depot.id,
            "tanks": sum(tank.depot == depot.id for tank in found.tanks.values()),
            "capacity": sum(tank.capacity for tank in found.tanks.values() if tank.depot == depot.id),
            "vehicles": sum(truck.depot == depot.id for truck in found.vehicles.values()),
            "drivers": sum(driver.depot == depot.id for driver in found.drivers.values()),
            "policy": depot.policy or found.settings.policy,
            "time_zone": depot.time_zone or found.settings.time_zone,
        }
        for depot in found.depots.values()
    ]
    unit = found.settings.unit
    if as_json:
        summary = {
            "unit": unit,
            "roads": describe_roads(found),
            "depots": depots,
            "errors": problems.errors,
            "warnings": problems.warnings,
        }
        print_json({"valid": not problems.errors, **summary, "notes": [*problems.notes, *problems.warnings]})
    else:
        for kind, messages in (("error", problems.errors), ("warning", problems.warnings), ("note", problems.notes)):
            for message in messages:
                print_line(f"{kind}: {message}")
        if not problems.errors:
            columns = ("Depot", "Tanks", f"Capacity ({unit})", "Trucks", "Drivers", "Policy", "Time zone")
            print_table(f"{network} is valid", columns, (list(depot.values()) for depot in depots))
            print_line(f"Legs go by {describe_roads(found)}.")
    if problems.errors:
        count = len(problems.errors)
        raise InputError(problems.errors[0] if count == 1 else f"{count} errors; the first is {problems.errors[0]}")
