"""A depot's tanks side by side, for what they can learn from each other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ullage.estimator.calendar import WeatherCalendar
from ullage.estimator.layout import Records
from ullage.network.model import Tank

Rows = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Cohort:
    tanks: Sequence[Tank]
    rows: Rows
    """Each tank's place in `heads`."""
    heads: Records
    young: Mask
    """Whether each tank's whole history can be filtered again."""
    calendar: WeatherCalendar
    now: float

    def by_product(self) -> Iterator[Mask]:
        products = np.array([tank.product for tank in self.tanks])
        return (products == product for product in np.unique(products))

    @property
    def by_tickets(self) -> Mask:
        """Whether each tank is followed by its tickets, with no sensor reporting regularly."""
        return np.asarray(self.heads["filter"]["belief"]["departure"][self.rows] > 0)
