"""Stand-ins for the four services, which show what the real ones would forgive.

The real services drop a repeated reading. These count every reading and hash their order, so one that the runtime
loses, doubles or moves changes the state. `python -m tests.cluster.tally SERVICE --port P` runs one as a worker.
"""

import hashlib
import os
import sys
import time
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from ullage import events as ev
from ullage.base.state import Schema
from ullage.runtime.service import STAGES, Job

TALLY = Schema("tally", tuple[int, str])
ASKED = Schema("asked", str)
START = datetime(2026, 1, 5, tzinfo=UTC)
WORKER = (sys.executable, "-m", "tests.cluster.tally")


def readings(first, count):
    return [ev.Reading(tank="T", time=START + timedelta(minutes=n), level=n) for n in range(first, first + count)]


def tally(events, start=(0, "")):
    count, digest = start
    for event in events:
        count, digest = count + 1, hashlib.md5(f"{digest} {float(event.level)}".encode()).hexdigest()
    return count, digest


class Tally:
    def __init__(self, depot, state):
        self._tally, self._asked = state.table(TALLY), state.table(ASKED)

    def handle(self, events):
        outputs = []
        for event in events:
            if isinstance(event, ev.Reading):
                if event.tank == "poison":
                    raise ValueError("poisoned")
                self._tally["all"] = tally([event], self._tally.get("all", (0, "")))
            outputs += self.answer(event)
        return outputs

    def answer(self, event):
        return [event]


class Allocation(Tally):
    def answer(self, event):
        return [ev.InstructionWithdrawn(vehicle=f"V{event.level:.0f}")] if isinstance(event, ev.Reading) else []


class Routing(Tally):
    def answer(self, event):
        if isinstance(event, ev.Replan):
            self._asked[event.id] = event.by
        elif isinstance(event, ev.PlanProposed):
            self._asked.pop(event.id, None)
        return []

    def awaits_verdict(self):
        return bool(self._asked)

    def job(self, *, unless=None):
        from tests.cluster.tally import plan  # under its real name, not as __main__, so that it can be pickled

        name = next(iter(self._asked), unless)
        return None if name == unless else Job(name, partial(plan, name, self._asked[name]), str)


def plan(name, wait_for):
    """Each call leaves a line in the working folder's `plans`. It lasts until the file `wait_for` is there."""
    with open("plans", "a") as plans:
        print(name, file=plans)
    parent = os.getppid()
    while wait_for and not Path(wait_for).exists() and os.getppid() == parent:
        time.sleep(0.1)
    return ev.PlanProposed(id=name, time=START, policy="tally")


SERVICES = dict.fromkeys(STAGES, Tally) | {"routing": Routing, "allocation": Allocation}

if __name__ == "__main__":
    from ullage_cli.cluster import serve_worker

    serve_worker(sys.argv[1], SERVICES[sys.argv[1]], "127.0.0.1", int(sys.argv[3]))
