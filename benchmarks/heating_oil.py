"""Forecasts of a real dealer's fills, through the estimation service, beside the simple methods.

Each fill from October 2022 on is forecast from what was known just before it, where the tank has four earlier tickets
and the ticket is at most 110 % of its size. The model was developed on the accounts with an even number.
"""

import argparse
import csv
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np
from forecasts import DATA

from ullage import events as ev
from ullage.base.clock import DAY, moment
from ullage.network.folder import load_network
from ullage_estimation.service import Estimation
from ullage_simulator.replay.backtest import backtest
from ullage_simulator.replay.scores import CHANCES, METHODS

FOLDER = DATA / "heating-oil"
START = datetime(2022, 10, 1, tzinfo=UTC).timestamp()
SEASONS = {"Winter": (12, 1, 2), "Spring": (3, 4, 5), "Summer": (6, 7, 8), "Autumn": (9, 10, 11)}
HALVES = {"even": {0}, "odd": {1}, "all": {0, 1}}


def rows_of(path: Path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def tanks_of(half):
    accounts = rows_of(FOLDER / "export" / "customers.csv")
    return {row["Customer Fuel Unique ID"] for row in accounts if int(row["Customer Number"]) % 2 in HALVES[half]}


def history(tanks, *, weather):
    """A day's weather is known once it is over, and the clock ticks each midnight."""
    timed = []
    for row in rows_of(FOLDER / "tickets.csv"):
        if row["tank"] in tanks:
            time = datetime.fromisoformat(row["time"]).replace(tzinfo=UTC)
            timed.append(
                (time, 2, ev.Delivery(tank=row["tank"], time=time, quantity=float(row["quantity"]), filled=True))
            )
    for row in rows_of(FOLDER / "weather.csv"):
        day = date.fromisoformat(row["date"])
        over = datetime(day.year, day.month, day.day, tzinfo=UTC) + timedelta(days=1)
        if weather:
            timed.append((over, 0, ev.Weather(day=day, fahrenheit=float(row["temperature (F)"]))))
        if over.timestamp() > START - 30 * DAY:
            timed.append((over, 1, ev.Tick(time=over)))
    return [event for *_, event in sorted(timed, key=lambda entry: entry[:2])]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="give the service only the accounts that are scored")
    parser.add_argument("--accounts", choices=HALVES, default="odd", help="those to score")
    parser.add_argument("--no-weather", action="store_true")
    arguments = parser.parse_args()
    if not FOLDER.is_dir():
        print("No real data: set ULLAGE_TEST_DATA.")
        return
    scored, network = tanks_of(arguments.accounts), load_network(FOLDER / "network")
    events = history(scored if arguments.quick else tanks_of("all"), weather=not arguments.no_weather)
    result = backtest(network, events, Estimation, (), warm_up_days=0)
    cases = np.isin(result.tanks, list(scored)) & (result.times >= START) & (result.earlier_tickets >= 4)
    months = np.array([moment(time).month for time in result.times])
    groups = {"All": cases} | {name: cases & np.isin(months, own) for name, own in SEASONS.items()}
    groups["4 to 9 earlier tickets"] = cases & (result.earlier_tickets < 10)
    groups["10 or more"] = cases & (result.earlier_tickets >= 10)

    print(f"Accounts: {arguments.accounts}. Errors and pinball losses are in percent of size.\n")
    print("| Method | Mean error | Pinball loss |\n|---|--:|--:|")
    for score in result.scores_at(cases):
        print(f"| {score.method} | {score.error:.2f} | {score.pinball:.3f} |")
    print("\n| Fills | Count | Error | Regression's | In the 90 % range | Its width | Under the 0.5 % level |")
    print("|---" + "|--:" * 6 + "|")
    for name, rows in groups.items():
        scores = result.scores_at(rows)
        own, regression = scores[0], scores[METHODS.index("regression")]
        low, high = np.clip(result.quantiles[rows][:, [CHANCES.index(0.05), CHANCES.index(0.95)]], 0, 1).T
        print(
            f"| {name} | {own.forecasts:,} | {own.error:.2f} | {regression.error:.2f} | {own.coverage:.1%} "
            f"| {100 * np.mean(high - low):.0f} | {own.below_safety:.1%} |"
        )
    ranges = result.scores_at(cases)[0].ranges
    print("\nStated and observed coverage:", ", ".join(f"{one.stated:.0%} {one.observed:.1%}" for one in ranges))


if __name__ == "__main__":
    main()
