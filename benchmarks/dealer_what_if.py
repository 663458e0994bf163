"""What-if on a real dealer's use over two winters: look-ahead against reorder-point, and both against the dealer.

The consumption, tank sizes and weather are real. The map and the trucks are invented. Each winter starts from the real
levels, and no tank has a sensor. To try a change without spending these winters on it, give --starts 2022-11-01.
"""

import argparse
import time
from contextlib import closing
from datetime import UTC, datetime
from statistics import mean

from heating_oil import FOLDER

from ullage.base.clock import DAY
from ullage.network.folder import load_network
from ullage.readers.history.reader import read_history
from ullage_cli.wiring import services
from ullage_simulator.replay.hindsight import look_back
from ullage_simulator.replay.own_deliveries import check_model
from ullage_simulator.replay.past import reconstruct
from ullage_simulator.replay.saving import Side, saving
from ullage_simulator.replay.what_if import try_policy
from ullage_simulator.runs import Variant
from ullage_simulator.scenarios.tuning import POLICY_OPTIONS

VARIANTS = {
    "default": ("reorder-point", Variant("reorder-point")),
    "tuned": ("reorder-point, tuned", Variant("reorder-point", options=POLICY_OPTIONS["heating-oil"])),
    "look-ahead": ("look-ahead", Variant("look-ahead")),
}
"""The tuned options are those of the `heating-oil` scenario."""
COLUMNS = ["From", "Dispatch", "Cost per gallon", "Saving on the dealer", "Driving cost", "Stock correction", "Stops"]
COLUMNS += ["Mean drop", "Run-outs", "CPU seconds"]


def shown(found):
    if found is None:
        return ""
    return f"{found.percent:.1f} %" + ("" if found.low is None else f" ({found.low:.1f} to {found.high:.1f})")


def print_row(start, name, run, found=None, seconds=None):
    cells = [start, name, f"{run.cost_per_unit or 0:.4f}", shown(found), f"{run.cost:,.0f}"]
    cells += [f"{run.stock_correction:+,.0f}", f"{run.deliveries:,}", f"{run.mean_drop_percent or 0:.0f} %"]
    cells += [run.run_outs, "" if seconds is None else f"{seconds:.0f}"]
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def one_winter(past, start, keys):
    """Prints its rows. Returns look-ahead's saving and the two counts of run-outs, by baseline."""
    check, sides = check_model(past, 0), {}
    print_row(start, "The dealer", past.actual)
    print_row(start, "The dealer, replayed", check.replayed)
    for key in keys:
        (name, variant), began = VARIANTS[key], time.process_time()
        sides[name] = side = try_policy(services(), past, variant, [0], lambda _: None).side
        found = saving(side, Side(past.actual, past.days), check.error_percent)
        print_row(start, name, side.totals, found, time.process_time() - began)
    own = sides.pop("look-ahead")
    return {
        name: (saving(own, side, check.error_percent), own.totals.run_outs, side.totals.run_outs)
        for name, side in sides.items()
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="four days of one winter")
    parser.add_argument("--starts", nargs="+", default=["2023-11-01", "2024-11-01"], metavar="DATE")
    parser.add_argument("--days", type=int, default=151, help="from each start")
    parser.add_argument("--baselines", nargs="+", choices=["default", "tuned"], default=["default", "tuned"])
    arguments = parser.parse_args()
    if not FOLDER.is_dir():
        print("No real data: set ULLAGE_TEST_DATA.")
        return
    starts, days = (["2024-12-02"], 4) if arguments.quick else (arguments.starts, arguments.days)
    network, winters = load_network(FOLDER / "network"), {}
    print(f"| {' | '.join(COLUMNS)} |\n|---|---{'|--:' * (len(COLUMNS) - 2)}|")
    with closing(read_history([FOLDER / "tickets.csv", FOLDER / "weather.csv"], network)) as history:
        pasts = list(look_back(history, network))
        for start in starts:
            first = datetime.fromisoformat(start).replace(tzinfo=UTC).timestamp()
            past = reconstruct(network, history, pasts, (first, first + days * DAY))
            winters[start] = one_winter(past, start, [*arguments.baselines, "look-ahead"])
    print(f"\n| Look-ahead against | {' | '.join(f'From {start}' for start in starts)} | Mean saving | Run-outs |")
    print(f"|---{'|--:' * (len(starts) + 2)}|")
    for name in winters[starts[0]]:
        savings, own, theirs = zip(*(winter[name] for winter in winters.values()), strict=True)
        both = f"{mean(found.percent for found in savings):.1f} %" if all(savings) else ""
        print(f"| {name} | {' | '.join(map(shown, savings))} | {both} | {sum(own)} against {sum(theirs)} |")


if __name__ == "__main__":
    main()
