"""What is known of a tank's level on arrival, and the room that this leaves, on a grid.

A value between two grid points is split between them so that its mean is kept.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ullage.base.compiled import compiled

Floats = NDArray[np.float64]

_TAIL_SDS = 6.0
_FINE_STEPS = 2000


class Level(Protocol):
    def room_chances(self, capacity: float, step: float) -> Floats:
        """The chance of room for 0, 1, 2... steps, as far as there is any."""

    def outcomes(self, capacity: float) -> tuple[Floats, Floats]:
        """Levels from 0 to `capacity`, and their chances."""


@dataclass(frozen=True)
class Discrete:
    levels: Sequence[float] | Floats
    probabilities: Sequence[float] | Floats

    def outcomes(self, capacity: float) -> tuple[Floats, Floats]:
        chances = np.asarray(self.probabilities, dtype=np.float64)
        return np.clip(np.asarray(self.levels, dtype=np.float64), 0.0, capacity), chances / chances.sum()

    def room_chances(self, capacity: float, step: float) -> Floats:
        levels, chances = self.outcomes(capacity)
        rooms = np.round((capacity - levels) / step, 9)
        below, above = np.floor(rooms).astype(np.int64), np.ceil(rooms).astype(np.int64)
        upward = chances * (rooms - below)
        split = np.bincount(np.concatenate([below, above]), np.concatenate([chances - upward, upward]))
        return split.astype(np.float64)


@dataclass(frozen=True)
class Normal:
    """What falls below zero is an empty tank, and what lies above capacity a full one."""

    mean: float
    sd: float

    def outcomes(self, capacity: float) -> tuple[Floats, Floats]:
        chances = self.room_chances(capacity, capacity / _FINE_STEPS)
        return np.maximum(capacity * (1 - np.arange(len(chances)) / _FINE_STEPS), 0.0), chances

    def room_chances(self, capacity: float, step: float) -> Floats:
        return normal_room_chances((capacity - self.mean) / step, self.sd / step, round(capacity / step, 9))


@compiled
def _excess(mean: float, sd: float, point: float) -> float:
    """E(X - point)+ = sd φ(z) + (mean - point) Φ(z), with z = (mean - point) / sd, for a normal X."""
    gap = mean - point
    if abs(gap) >= _TAIL_SDS * sd:
        return max(gap, 0.0)
    z = gap / sd
    return sd * math.exp(-z * z / 2) / math.sqrt(2 * math.pi) + gap * math.erfc(-z / math.sqrt(2)) / 2


@compiled
def normal_room_chances(mean: float, sd: float, most: float) -> Floats:
    """The grid's chances for a normal room held to [0, `most`], all in steps.

    P(room on the grid > k) = E(room - k)+ - E(room - k - 1)+.
    """
    top = math.ceil(max(0.0, min(most, mean + _TAIL_SDS * sd)))
    chances = np.zeros(top + 1)
    left = 1.0
    for room in range(max(0, math.floor(min(most, mean - _TAIL_SDS * sd))), top):
        beyond = min(left, max(0.0, _excess(mean, sd, float(room)) - _excess(mean, sd, min(room + 1.0, most))))
        chances[room], left = left - beyond, beyond
    chances[top] = left
    return chances
