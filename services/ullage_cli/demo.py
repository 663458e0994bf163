"""The demo: the embedded runtime, its gateway and a simulated world, in one process and a temporary folder."""

import logging
import os
import subprocess
import sys
import tempfile
import threading
import time
import webbrowser
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY, HOUR, MINUTE, moment
from ullage.client import HttpSystem
from ullage.errors import InputError
from ullage.events.tokens import Caller
from ullage.network.model import Network
from ullage.roads.area import STREETS
from ullage.roads.router import Router
from ullage.runtime.embedded import Embedded
from ullage.tours.model import Tour
from ullage_cli import wiring
from ullage_cli.driving import check_pace, narrate, until_stopped
from ullage_cli.output import notice, print_line, progress
from ullage_cli.simulating import print_outcomes, size_of
from ullage_gateway.access.tokens import Tokens
from ullage_gateway.gateway import Gateway, Options
from ullage_gateway.server import serving
from ullage_routing.policies import BASELINE
from ullage_simulator.live import Narrator, paced
from ullage_simulator.loop import WATCHED, Cadence, Simulation
from ullage_simulator.runs import Variant
from ullage_simulator.scenarios import SCENARIOS, Scenario, build_scenario
from ullage_simulator.town.firm import FIRM, TOWN_SCENARIO, generate_firm
from ullage_simulator.town.router import TownRouter
from ullage_simulator.town.streets import generate_town
from ullage_simulator.world.model import World

_PORT = 8000
_SPEED = 120.0
_LONGEST_WAIT_SECONDS = 12.0
"""If the fleet is not at work by then, the browser opens on it catching up."""
_COMPILE_WAIT_SECONDS = 30.0
"""From the start. After that the demo opens under the baseline policy, and switches when the planner is compiled."""
_FIRST_DAYS = 3
_AFTER_THE_PLAN_SECONDS = 5.5 * HOUR
"""From midnight. Every scenario plans at 05:00."""
_LEAD_IN_SECONDS = 70 * MINUTE
"""By then a truck has loaded and is near its first stop."""
_CATCHING_UP = Variant(BASELINE, options={BASELINE: {"iterations": 150}})
"""The days before the opening are planned in haste."""
_HASTY = Cadence(HOUR, HOUR)
_QUIET = Cadence(20 * MINUTE, WATCHED.fix_seconds)
_QUIET_SPEED_UP = 20


class _OwnToken(httpx.Auth):
    """Once a visitor has required signing in, the world needs a token too."""

    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        self._secret = ""

    def auth_flow(self, request: httpx.Request) -> Generator[httpx.Request, httpx.Response, None]:
        if self._secret:
            request.headers["Authorization"] = f"Bearer {self._secret}"
        if (yield request).status_code == httpx.codes.UNAUTHORIZED:
            _, self._secret = self._tokens.issue(Caller(name="simulated world", role="dispatcher"))
            request.headers["Authorization"] = f"Bearer {self._secret}"
            yield request


class _Forgiving(HttpSystem):
    """A visitor may retire a tank or a truck that the world goes on reporting."""

    _warned = False

    def __init__(self, url: str, tokens: Tokens) -> None:
        super().__init__(url)
        self._http.auth = _OwnToken(tokens)

    def send(self, events: Sequence[ev.Event], *, wait: bool = True) -> None:
        try:
            super().send(events, wait=wait)
        except InputError as error:
            if not self._warned:
                notice(f"{error}; the demo goes on")
            self._warned = True


class _Planner:
    """Compiles the default policy's search in another process, so that a first run need not wait for it."""

    def __init__(self, stack: ExitStack, backend: Embedded, network: Network) -> None:
        code = "from ullage_routing.planner.search import compile_search; compile_search()"
        self._child = stack.enter_context(
            subprocess.Popen([sys.executable, "-P", "-c", code], stderr=subprocess.DEVNULL)
        )
        stack.callback(self._child.kill)
        self._deadline = time.monotonic() + _COMPILE_WAIT_SECONDS
        self._backend, self._network = backend, network
        self.in_charge = False

    def take_over(self, *, replan: bool) -> None:
        """Switch from the baseline to the network's own policy, if that is compiled. Early in the run, wait for it."""
        if self.in_charge:
            return
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(0 if replan else max(0, self._deadline - time.monotonic()))
            switch: list[ev.Event] = [ev.SetSettings(settings=self._network.settings, by=ev.FOLDER)]
            switch += [ev.Replan(by="demo")] * replan
            self._backend.append(dict.fromkeys(self._network.depots, switch))
            self.in_charge = True


def run_demo(
    scenario: str,
    *,
    days: float | None,
    speed: float | None,
    port: int | None,
    browser: bool,
    seed: int,
    as_json: bool,
) -> None:
    check_pace(speed, days)
    say = notice if as_json else print_line
    simulation = planner = None
    with ExitStack() as stack, until_stopped():
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ullage-demo-")))
        (network, spec), router = _build(scenario, seed, folder)
        backend = stack.enter_context(Embedded(folder / "data", wiring.services()))
        planner = None if days else _Planner(stack, backend, network)
        url, tokens = _serve(stack, backend, network if days else _CATCHING_UP.applied(network), port, router)
        system = stack.enter_context(_Forgiving(url, tokens))
        what = f"{FIRM}, a generated firm in a generated town" if router else f"A simulated {scenario} fleet"
        say(f"{what}: {size_of(network)}.")
        say(f"Dashboard: {url}")
        say("Reading the tanks' history. The first run on a machine also compiles, which takes longer.")
        ready = threading.Event()
        if browser and (speed or not days):
            threading.Thread(target=_open, args=(url, ready), daemon=True).start()
        # A request that is cut short when the demo ends is no news.
        stack.callback(logging.getLogger("uvicorn.error").setLevel, logging.CRITICAL)
        simulation = Simulation(World(network, spec, seed), system)
        simulation.follow_roads(router)
        account = Narrator(simulation)
        if planner:
            _catch_up(simulation, planner)
            _mistype_a_ticket(simulation, system)
            for line in [*account.news()[-8:], *_invitation(simulation, planner, url)]:
                say(line)
            steps = _watched(simulation, planner, speed or _SPEED)
        else:
            steps = paced(simulation, simulation.world.start + (days or 0) * DAY, speed)
        ready.set()
        narrate(None if as_json else account, steps)
    if simulation:
        outcome = simulation.outcome()
        if planner:
            outcome = replace(outcome, policy=f"{BASELINE}, then {outcome.policy}" if planner.in_charge else BASELINE)
        print_outcomes(f"\n{scenario}, after {outcome.days:.3g} days", network, [outcome], seed, as_json=as_json)


def _build(name: str, seed: int, folder: Path) -> tuple[Scenario, Router | None]:
    if name in SCENARIOS:
        return build_scenario(name, seed=seed), None
    if name != TOWN_SCENARIO:
        raise InputError(f"unknown scenario {name!r}; choose from {', '.join((TOWN_SCENARIO, *SCENARIOS))}")
    town = generate_town(seed)
    scenario, router = generate_firm(town, seed), TownRouter(town, folder / STREETS)
    router.measure(scenario.network)
    return scenario, router


def _serve(
    stack: ExitStack, backend: Embedded, network: Network, port: int | None, router: Router | None
) -> tuple[str, Tokens]:
    def on(number: int) -> tuple[str, Tokens]:
        gateway = Gateway(backend, network, Options(port=number, clock="events", router=router))
        return stack.enter_context(serving(gateway)), gateway.tokens

    if port is not None:
        return on(port)
    try:
        return on(_PORT)
    except InputError:
        return on(0)


def _catch_up(simulation: Simulation, planner: _Planner) -> None:
    """Run some days on, to a moment when trucks are on the road: several, if that comes soon."""
    start = simulation.world.start
    simulation.set_cadence(_HASTY)
    with progress("Driving the first days") as advance:
        for _ in paced(simulation, start + _FIRST_DAYS * DAY, None):
            advance((simulation.now - start) / (_FIRST_DAYS * DAY))
        planner.take_over(replan=False)
        for day in range(_FIRST_DAYS, _FIRST_DAYS + 7):
            simulation.run_until(start + day * DAY + _AFTER_THE_PLAN_SECONDS)
            trucks, opening = _busiest(simulation.link.tours())
            if trucks >= (2 if day == _FIRST_DAYS else 1):
                break
        simulation.run_until(opening - HOUR)
        simulation.set_cadence(Cadence(10 * MINUTE, 5 * MINUTE))
        simulation.run_until(opening)


def _busiest(tours: Sequence[Tour]) -> tuple[int, float]:
    """How many tours are well under way at most, and the first time that they are."""
    spans = [(tour.span[0] + _LEAD_IN_SECONDS, tour.span[1] - _LEAD_IN_SECONDS) for tour in tours]
    counts = [(sum(first <= time <= last for first, last in spans), time) for time, _ in sorted(spans)]
    return max(counts, key=lambda count: count[0], default=(0, 0.0))


def _mistype_a_ticket(simulation: Simulation, system: HttpSystem) -> None:
    """Key in a ticket for more than its tank holds, so that the inbox has one to review."""
    tank = min(simulation.world.network.tanks.values(), key=lambda tank: tank.capacity)
    written = moment(simulation.now - HOUR)
    system.send([ev.Delivery(id="K4711", tank=tank.id, time=written, quantity=round(1.4 * tank.capacity, -1))])


def _invitation(simulation: Simulation, planner: _Planner, url: str) -> Iterator[str]:
    under_way = [tour for tour in simulation.link.tours() if tour.status == "active"]
    if tour := max(under_way, key=lambda tour: len(tour.promised), default=None):
        yield f"Driver's page: {url}/driver?truck={tour.vehicle}"
    if not planner.in_charge:
        yield f"The planner is still compiling. Until it is done, {BASELINE} plans, and the Week view shows one day."
    yield f"The fleet is at work: watch it at {url}. Ctrl-C ends the demo."


def _watched(simulation: Simulation, planner: _Planner, speed: float) -> Iterator[None]:
    """Run at a pace that can be watched, without end. Nights, and other hours with no tour, pass faster."""
    while True:
        quiet = not simulation.at_work and not any(t.span[0] < simulation.now + HOUR for t in simulation.link.tours())
        simulation.set_cadence(_QUIET if quiet else WATCHED)
        for _ in paced(simulation, simulation.now + _QUIET.tick_seconds, speed * (_QUIET_SPEED_UP if quiet else 1)):
            planner.take_over(replan=True)
            yield


def _open(url: str, ready: threading.Event) -> None:
    """Open the dashboard, unless there is no desktop: a text browser would take over the terminal."""
    if sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"}:
        ready.wait(_LONGEST_WAIT_SECONDS)
        webbrowser.open(url)
