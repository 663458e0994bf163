"""When in the week each customer draws: [tank, hour of the week], from Monday 00:00, with mean 1."""

import numpy as np

from ullage_simulator.chance import Floats, evenly
from ullage_simulator.spec import Pattern

_HOURS = np.arange(24) + 0.5
_WEEKEND = np.arange(7) >= 5


def weekly_habits(pattern: Pattern, count: int, rng: np.random.Generator) -> Floats:
    kinds = {"homes": _homes, "plants": _plants, "forecourts": _forecourts}
    if pattern == "mixed":
        week = np.stack([kind(count, rng) for kind in kinds.values()])[rng.integers(3, size=count), np.arange(count)]
    else:
        week = kinds[pattern](count, rng)
    week = week.reshape(count, 168)
    return np.asarray(week / week.mean(axis=1, keepdims=True))


def _peak(hours: Floats, width: float) -> Floats:
    return np.exp(-0.5 * ((_HOURS - hours[:, None]) / width) ** 2)


def _homes(count: int, rng: np.random.Generator) -> Floats:
    day = 0.6 + _peak(rng.normal(7, 0.7, count), 1.5) + 0.8 * _peak(rng.normal(19, 1, count), 2.5)
    days = np.where(_WEEKEND, rng.uniform(0.95, 1.25, (count, 1)), 1.0)
    return np.asarray(days[:, :, None] * day[:, None, :])


def _plants(count: int, rng: np.random.Generator) -> Floats:
    """A third work one shift on weekdays, a third two, and a third never stop."""
    kind = (evenly(rng, count) * 3).astype(int)
    opens, closes = np.array([7, 6, 0])[kind, None], np.array([17, 22, 24])[kind, None]
    at_work = ((opens < _HOURS) & (closes > _HOURS))[:, None, :] & (~_WEEKEND | (kind == 2)[:, None])[:, :, None]
    days = rng.uniform(0.9, 1.1, (count, 7, 1))
    return np.where(at_work, days, rng.uniform(0.03, 0.12, (count, 1, 1)))


def _forecourts(count: int, rng: np.random.Generator) -> Floats:
    """Each is a blend of commuters, who peak on Friday, and weekend traffic."""
    commuters = rng.uniform(0.4, 1.0, (count, 1))
    days = commuters * [1.0, 0.97, 1.0, 1.08, 1.28, 0.92, 0.75] + (1 - commuters) * [
        0.8,
        0.8,
        0.85,
        0.95,
        1.2,
        1.3,
        1.1,
    ]
    midday = 0.06 + _peak(rng.normal(13, 0.7, count), 4.0)
    rush = midday + 0.9 * _peak(rng.normal(7.8, 0.4, count), 1.2) + 1.1 * _peak(rng.normal(17.3, 0.4, count), 1.6)
    day = np.where(_WEEKEND[:, None], midday[:, None, :], rush[:, None, :])
    return np.asarray(days[:, :, None] * day / day.mean(axis=2, keepdims=True))
