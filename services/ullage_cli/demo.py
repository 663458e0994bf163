"""The demo: the embedded runtime, its gateway and a simulated world, in one process and a temporary folder."""

import logging
import os
import subprocess
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY, HOUR, MINUTE
from ullage.client import HttpSystem
from ullage.errors import InputError
from ullage.events.tokens import Caller
from ullage.network.model import Network
from ullage.runtime.embedded import Embedded
from ullage_cli import wiring
from ullage_cli.driving import check_pace, narrate, until_stopped
from ullage_cli.output import notice, print_line, progress
from ullage_cli.simulating import print_outcomes, size_of
from ullage_gateway.access.tokens import Tokens
from ullage_gateway.gateway import Gateway, Options
from ullage_gateway.server import serving
from ullage_routing.policies import BASELINE
from ullage_simulator.live import Account, paced
from ullage_simulator.loop import WATCHED, Cadence, Simulation
from ullage_simulator.runs import Variant
from ullage_simulator.scenarios import build_scenario
from ullage_simulator.world.model import World

_PORT = 8000
_SPEED = 120.0
_LONGEST_WAIT_SECONDS = 12.0
"""If the fleet is not at work by then, the browser opens on it catching up."""
_OPENING_SECONDS = 3 * DAY + 10 * HOUR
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
    network, spec = build_scenario(scenario, seed=seed)
    say = notice if as_json else print_line
    simulation = None
    with ExitStack() as stack, until_stopped():
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ullage-demo-")))
        backend = stack.enter_context(Embedded(folder, wiring.services()))
        url, tokens = _serve(stack, backend, network if days else _CATCHING_UP.applied(network), port)
        system = stack.enter_context(_Forgiving(url, tokens))
        say(f"A simulated {scenario} fleet: {size_of(network)}.")
        say(f"Dashboard: {url}")
        say("Reading the tanks' history. The first run on a machine also compiles, which takes longer.")
        ready = threading.Event()
        if browser and (speed or not days):
            threading.Thread(target=_open, args=(url, ready), daemon=True).start()
        # A request that is cut short when the demo ends is no news.
        stack.callback(logging.getLogger("uvicorn.error").setLevel, logging.CRITICAL)
        simulation = Simulation(World(network, spec, seed), system)
        account = Account(simulation)
        if days:
            steps = paced(simulation, simulation.world.start + days * DAY, speed)
        else:
            _catch_up(simulation)
            backend.append({name: [ev.SetSettings(settings=network.settings, by=ev.FOLDER)] for name in network.depots})
            stack.enter_context(_planner_compiling())
            for line in account.news()[-8:]:
                say(line)
            steps = _watched(simulation, speed or _SPEED)
            say(f"The fleet is at work: watch it at {url}. Ctrl-C ends the demo.")
        ready.set()
        narrate(None if as_json else account, steps)
    if simulation:
        outcome = simulation.outcome()
        if not days:
            outcome = replace(outcome, policy=f"{BASELINE}, then {outcome.policy}")
        print_outcomes(f"\n{scenario}, after {outcome.days:.3g} days", network, [outcome], seed, as_json=as_json)


def _serve(stack: ExitStack, backend: Embedded, network: Network, port: int | None) -> tuple[str, Tokens]:
    def on(number: int) -> tuple[str, Tokens]:
        gateway = Gateway(backend, network, Options(port=number, clock="events"))
        return stack.enter_context(serving(gateway)), gateway.tokens

    if port is not None:
        return on(port)
    try:
        return on(_PORT)
    except InputError:
        return on(0)


def _catch_up(simulation: Simulation) -> None:
    """To a mid-morning, some days on, with trucks on the road."""
    start = simulation.world.start
    opening = start + _OPENING_SECONDS
    with progress("Driving the first days") as advance:
        while simulation.now < start + _OPENING_SECONDS or (not simulation.at_work and opening < start + 10 * DAY):
            simulation.set_cadence(_HASTY)
            for _ in paced(simulation, opening - HOUR, None):
                advance((simulation.now - start) / (opening - start))
            simulation.set_cadence(Cadence(10 * MINUTE, 5 * MINUTE))
            simulation.run_until(opening)
            opening += DAY


def _watched(simulation: Simulation, speed: float) -> Iterator[None]:
    """Without end. Nights, and other hours with no tour, pass faster."""
    while True:
        quiet = not simulation.at_work and not any(t.span[0] < simulation.now + HOUR for t in simulation.link.tours())
        simulation.set_cadence(_QUIET if quiet else WATCHED)
        yield from paced(simulation, simulation.now + _QUIET.tick_seconds, speed * (_QUIET_SPEED_UP if quiet else 1))


@contextmanager
def _planner_compiling() -> Iterator[None]:
    """A tiny run on the side leaves the planner compiled, so that the trucks do not stand still at its first plan."""
    command = [sys.executable, "-P", "-m", "ullage_cli", "simulate", "fuel", "--tanks", "6", "--days", "1", "--json"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        try:
            yield
        finally:
            child.kill()


def _open(url: str, ready: threading.Event) -> None:
    """With no desktop, the browser found would be one that takes over the terminal."""
    if sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"}:
        ready.wait(_LONGEST_WAIT_SECONDS)
        webbrowser.open(url)
