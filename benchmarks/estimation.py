"""CPU time of estimation: per reading beside a loop of filterpy filters, per tick, and at ten times the size."""

import argparse
import time
from datetime import UTC, datetime, timedelta

import numpy as np
from filterpy.kalman import KalmanFilter

from ullage import events as ev
from ullage.base.state import State
from ullage.estimator import tank_views
from ullage.estimator.bulk import estimate_history
from ullage.network.model import Tank
from ullage_estimation.service import Estimation

START = datetime(2026, 1, 5, tzinfo=UTC)
HOURS = 24 * 16
"""Long enough for the journals to fill, after which each reading is filtered twice."""


def history(tanks, hours):
    """Percent, [hour, tank]: uneven usage, refills with no tickets, and a noisy sensor."""
    rng = np.random.default_rng(1)
    used = rng.uniform(0.1, 0.6, tanks) * rng.gamma(2, 0.5, (hours, tanks))
    return np.round(95 - (rng.uniform(0, 70, tanks) + used.cumsum(axis=0)) % 70 + rng.normal(0, 0.3, used.shape), 1)


def batches(tanks, percents):
    for hour, row in enumerate(percents):
        at = START + timedelta(hours=hour)
        yield [
            ev.Reading(tank=tank.id, time=at, percent=value) for tank, value in zip(tanks, row.tolist(), strict=True)
        ]


def timed(work, *arguments):
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def filterpy_seconds(tanks, percents):
    filters = {tank.id: KalmanFilter(dim_x=2, dim_z=1) for tank in tanks}
    for one in filters.values():
        one.F, one.H = np.array([[1.0, -1 / 24], [0.0, 1.0]]), np.array([[1.0, 0.0]])

    def take(readings):
        for reading in readings:
            one = filters[reading.tank]
            one.predict()
            one.update(reading.percent)

    return sum(timed(take, batch)[0] for batch in batches(tanks, percents))


def measure(count):
    tanks = [Tank(id=f"T{number:05}", capacity=2000.0) for number in range(count)]
    percents, state = history(count, HOURS), State()
    service = Estimation("D", state)
    service.handle([ev.SetTank(tank=tank) for tank in tanks])
    handling = saving = forwarded = 0
    for batch in batches(tanks, percents):
        seconds, outputs = timed(service.handle, batch)
        handling += seconds
        forwarded += sum(isinstance(event, ev.Estimate) for event in outputs)
        saving += timed(state.take_changes)[0]
    ticks = [ev.Tick(time=START + timedelta(hours=HOURS, minutes=minute)) for minute in range(241)]
    service.handle(ticks[:1])
    ticking = sum(timed(service.handle, [tick])[0] for tick in ticks[1:])
    state.flush()
    rows, archives = state.table(tank_views.TANK_STATES), state.table(tank_views.TANK_ARCHIVES)
    stored = sum(len(row.head) + len(row.entries) for row in rows.values())
    stored += sum(len(row.checkpoint) + len(row.entries) for row in archives.values())
    reading = timed(tank_views.statuses, tanks, rows, tank_views.WeatherCalendar.of(), ticks[-1].time)[0]
    sample = percents[: max(1, 20_000 // count)]
    theirs, ours = filterpy_seconds(tanks, sample) / sample.size, handling / percents.size
    return {
        "A reading, filterpy loop": f"{1e6 * theirs:.1f} µs",
        "A reading, the service": f"{1e6 * ours:.1f} µs",
        "Times filterpy's rate (target 5)": f"{theirs / ours:.1f}",
        "A reading, with its tank's rows encoded after each": f"{1e6 * (handling + saving) / percents.size:.1f} µs",
        "Readings that forward an estimate": f"{forwarded / percents.size:.0%}",
        "A tick, mean of one a minute": f"{1e6 * ticking / 240:.0f} µs",
        "The status of every tank": f"{1e3 * reading:.0f} ms",
        "Stored per tank, hourly readings": f"{stored / count / 1e3:.1f} kB",
    }


def bulk_rate(count):
    percents, times = history(count, 1000), START.timestamp() + 3600.0 * np.arange(1000)
    tank, calendar = Tank(id="T", capacity=100.0), tank_views.WeatherCalendar.of()
    return (
        percents.size / timed(lambda: [estimate_history(tank, times, one, calendar=calendar) for one in percents.T])[0]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    sizes = (100, 1000) if parser.parse_args().quick else (500, 5000)
    measure(2), bulk_rate(1)  # so that compiling is not counted
    columns = [
        measure(count) | {"Whole histories, readings a second": f"{bulk_rate(count // 5):,.0f}"} for count in sizes
    ]
    print(f"| CPU time | {' | '.join(f'{count:,} tanks' for count in sizes)} |\n|---|---|---|")
    for name in columns[0]:
        print(f"| {name} | {' | '.join(column[name] for column in columns)} |")


if __name__ == "__main__":
    main()
