"""How well a what-if recovers the truth: a simulation is exported as files, and judged from those files alone."""

import argparse
import tempfile
from contextlib import closing
from pathlib import Path

from ullage.readers.history.reader import read_history
from ullage_cli.wiring import services
from ullage_simulator.replay.hindsight import look_back
from ullage_simulator.replay.own_deliveries import check_model
from ullage_simulator.replay.past import reconstruct
from ullage_simulator.replay.what_if import WhatIf, try_policy
from ullage_simulator.runs import Variant, simulate
from ullage_simulator.scenarios import build_scenario
from ullage_simulator.world.model import World

CASES = (("propane", 80, 42), ("industrial-gas", 16, 28), ("fuel", 12, 21))
POLICY = Variant("reorder-point", options={"reorder-point": {"iterations": 60.0}})


def gap(value, truth):
    return f"{100 * (value / truth - 1):+.1f} %"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="half the days, and one run")
    quick = parser.parse_args().quick
    print("| Scenario | Tanks | Days | Deliveries found | Consumption | Distance ", end="")
    print("| Cost | Model's error | Saving of the same policy |")
    print("|---" + "|--:" * 8 + "|")
    for scenario, tanks, days in CASES:
        days //= 2 if quick else 1
        network, spec = build_scenario(scenario, tanks, 1)
        world = World(POLICY.applied(network), spec, 1)
        with tempfile.TemporaryDirectory() as folder:
            truth, _ = simulate(services(), world, days, export=Path(folder))
            with closing(read_history([Path(folder)], network)) as history:
                past = reconstruct(network, history, list(look_back(history, network)), (world.start, history.end))
        actual, trial = past.actual, try_policy(services(), past, POLICY, range(1 if quick else 3), lambda _: None)
        gaps = [gap(getattr(actual, name), getattr(truth, name)) for name in ("demanded", "distance", "cost")]
        found = WhatIf(past, check_model(past, 0)).saving(trial)
        again = f"{found.percent:.1f} % ({found.low:.1f} to {found.high:.1f})"
        cells = [scenario, tanks, days, f"{actual.deliveries} of {truth.deliveries}", *gaps]
        cells += [f"{found.model_error:.1f} %", again]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main()
