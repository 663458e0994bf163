"""Opens a network folder, checked against the policies and rules that are wired in."""

import os
from pathlib import Path

from ullage.errors import InputError
from ullage.network.model import Network
from ullage.readers.network.folder import raise_errors, read_network
from ullage.readers.network.problems import Problems
from ullage.readers.network.settings_file import FILE
from ullage_cli.output import notices, progress

_MOST_WARNINGS = 5
_LONGEST_FRESH_PLAN_SECONDS = 600


def inspect_network(folder: Path, *, online: bool = False) -> tuple[Network, Problems]:
    """Only with `online` may a road server be called."""
    from ullage.pumping.sharing import RULES
    from ullage_gateway.feeds.config import read_feeds
    from ullage_routing.policies import PAPERS_POLICIES, build_policy, cannot_plan, check_name

    with progress("Reading the network") as done:
        network, problems = read_network(folder, online=online, progress=done)
    settings = network.settings
    named = {settings.policy: folder / FILE} | dict.fromkeys(settings.policies, folder / FILE)
    named |= {depot.policy: folder / "depots.csv" for depot in network.depots.values() if depot.policy}
    for name, path in named.items():
        try:
            check_name(name)
            if name in settings.policies:
                build_policy(name, settings)
        except InputError as error:
            problems.errors.append(f"{path}: {error}")
    for depot in network.depots.values():
        policy, trucks = depot.policy or settings.policy, [v for v in network.vehicles.values() if v.depot == depot.id]
        if why := cannot_plan(policy, trucks):
            problems.errors.append(f"{named[policy]}: {why}")
        elif policy in PAPERS_POLICIES and not problems.errors:
            from ullage_routing.policies.suitability import misfits

            if reasons := misfits(policy, [tank for tank in network.tanks.values() if tank.depot == depot.id], trucks):
                problems.warnings.append(
                    f"{named[policy]}: {policy} does not suit depot {depot.id}: {'; '.join(reasons)}."
                    " Compare it with look-ahead in `ullage simulate`"
                )
    try:
        read_feeds(folder)
    except InputError as error:
        if str(error) not in problems.errors:
            problems.errors.append(str(error))
    if settings.allocation not in RULES:
        problems.errors.append(f"{folder / FILE}: unknown allocation {settings.allocation!r}; use {', '.join(RULES)}")
    if settings.plan_seconds > _LONGEST_FRESH_PLAN_SECONDS:
        problems.warnings.append(
            f"{folder / FILE}: with plan_seconds over {_LONGEST_FRESH_PLAN_SECONDS}, a plan made during a shift can"
            " come too late, since a tour that should have left 15 minutes ago is refused"
        )
    return network, problems


def open_network(folder: Path, *, online: bool = False) -> Network:
    network, problems = inspect_network(folder, online=online)
    raise_errors(folder, problems)
    notices([*problems.warnings, *problems.notes], _MOST_WARNINGS, f"run `ullage check {folder}`")
    return network


def network_or_error(folder: Path) -> Network | InputError:
    """For a gateway, which can run on its stored network until the folder is mended."""
    try:
        return open_to_serve(folder)
    except InputError as error:
        return error


def open_to_serve(folder: Path) -> Network:
    """Where the folder cannot keep a road server's legs, the gateway fetches them into the log once it runs."""
    return open_network(folder, online=os.access(folder, os.W_OK))
