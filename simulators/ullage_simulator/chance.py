"""Each source of chance has its own stream, so that what a policy does shifts no other draw."""

import hashlib
import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def stream(seed: int, *names: object) -> np.random.Generator:
    key = hashlib.blake2b(repr((seed, *names)).encode(), digest_size=16).digest()
    return np.random.default_rng(int.from_bytes(key, "big"))


def around_one(normal: Floats, spread: float) -> Floats:
    """Lognormal factors with mean 1 and standard deviation `spread`: exp(s z - s²/2), with s² = ln(1 + spread²)."""
    variance = math.log1p(spread**2)
    return np.exp(math.sqrt(variance) * normal - variance / 2)


def evenly(rng: np.random.Generator, count: int) -> Floats:
    """Uniform on (0, 1), one from each of `count` equal slices, shuffled: small samples keep the stated shares."""
    return (rng.permutation(count) + rng.uniform(0.001, 0.999, count)) / count


def spells(on: NDArray[np.bool_], draw: Floats, per_year: float, days: float) -> NDArray[np.bool_]:
    """One day on, for spells that start `per_year` times a year and last `days` on average."""
    return np.where(on, draw >= 1 / days, draw < per_year / 365)
