"""A tank's level on arrival, with the same law as its forecast."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ullage.estimator.outlook import Outlook
from ullage.models.allocation import Discrete, Normal

_CHANCES = (0.0005, 0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995, 0.9995)
_KNOT_SCORES = ndtri(_CHANCES)
_EDGES = np.linspace(-3.3, 3.3, 133)
_SCORES, _WEIGHTS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(ndtr(_EDGES))
_AS_GOOD_AS_NORMAL = 0.1
"""In standard deviations, at every chance."""


class LevelBelief(NamedTuple):
    """Below zero the mean is demand that went unmet."""

    mean: float
    sd: float
    offsets: tuple[float, ...] = ()
    """Its quantiles at `_CHANCES`, less its mean; none for a normal law."""

    def law(self, raised_by: float = 0.0) -> Normal | Discrete:
        if not self.offsets:
            return Normal(self.mean + raised_by, self.sd)
        return Discrete(self.mean + raised_by + np.interp(_SCORES, _KNOT_SCORES, self.offsets), _WEIGHTS)


def beliefs_at(outlook: Outlook, times: ArrayLike) -> list[LevelBelief]:
    """Each tank's forecast level at its own time, or at one time for all. An unknown tank's holds NaN."""
    column = np.reshape(times, (-1, 1))
    means, sds = outlook.level(column)
    offsets = outlook.level_quantiles(column, _CHANCES)[..., 0].T - means
    skewed = (np.abs(offsets - sds * _KNOT_SCORES) > _AS_GOOD_AS_NORMAL * sds).any(axis=1)
    return [
        LevelBelief(mean, sd, tuple(own) * kept)
        for mean, sd, own, kept in zip(
            means[:, 0].tolist(), sds[:, 0].tolist(), offsets.tolist(), skewed.tolist(), strict=True
        )
    ]
