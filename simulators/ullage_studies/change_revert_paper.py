"""The cases and printed results of Schwarz, Ward and Zhai (2006)."""

from typing import NamedTuple

import numpy as np

from ullage.models.change_revert import ChangeRevertRegion


class Printed(NamedTuple):
    """Percentages, for the original rule and then for a threshold of 10 %."""

    savings: float
    changes: float
    threshold_savings: float
    threshold_changes: float


THRESHOLD = 0.1
BASE = Printed(5.66, 18.67, 5.12, 4.22)
ANALYTICAL_SAVINGS, ANALYTICAL_CHANGES = 3.54, 18.86

BY_TRAVEL = {
    (1, 1, 1): Printed(7.92, 37.47, 6.97, 7.22),
    (1, 1, 2): Printed(9.39, 27.51, 8.59, 6.99),
    (1, 1, 3): Printed(8.74, 18.81, 7.95, 5.81),
    (1, 1, 4): Printed(6.75, 12.05, 6.38, 4.32),
    (1, 1, 5): Printed(4.95, 7.24, 4.59, 2.84),
    (1, 2, 1): Printed(1.17, 45.46, 0.00, 0.00),
    (1, 2, 2): Printed(5.29, 31.77, 4.11, 4.75),
    (1, 2, 3): BASE,
    (1, 2, 4): Printed(4.61, 10.19, 4.31, 2.94),
    (1, 2, 5): Printed(3.24, 5.20, 3.23, 1.82),
    (1, 3, 2): Printed(0.55, 17.21, 0.00, 0.00),
    (1, 3, 3): Printed(2.34, 11.21, 1.75, 1.86),
    (1, 3, 4): Printed(2.39, 5.97, 2.37, 1.63),
    (1, 3, 5): Printed(2.05, 2.94, 1.84, 1.03),
    (2, 2, 1): Printed(7.00, 36.94, 5.89, 6.73),
    (2, 2, 2): Printed(8.64, 25.86, 7.67, 6.57),
    (2, 2, 3): Printed(7.39, 16.90, 6.67, 5.04),
    (2, 2, 4): Printed(5.28, 10.17, 4.91, 3.49),
    (2, 2, 5): Printed(3.76, 5.71, 3.50, 2.14),
    (2, 3, 2): Printed(4.18, 26.57, 3.12, 3.51),
    (2, 3, 3): Printed(4.39, 15.19, 3.85, 3.31),
    (2, 3, 4): Printed(3.38, 7.86, 3.27, 2.18),
    (2, 3, 5): Printed(2.50, 3.74, 2.21, 1.24),
    (3, 3, 2): Printed(7.08, 23.99, 6.16, 5.55),
    (3, 3, 3): Printed(5.86, 14.48, 5.02, 4.03),
    (3, 3, 4): Printed(3.82, 8.01, 3.44, 2.53),
    (3, 3, 5): Printed(2.55, 4.08, 2.28, 1.36),
}
"""Table 2, by the periods from the depot to each retailer and between the two."""

BY_SD = {
    20: Printed(0.00, 0.00, 0.00, 0.00),
    60: Printed(1.53, 2.56, 1.35, 0.82),
    120: BASE,
    180: Printed(8.43, 30.79, 7.68, 6.60),
    240: Printed(10.44, 38.53, 9.34, 8.49),
}
"""Table 3."""

BY_BACKORDER_COST = {40: Printed(6.83, 15.04, 5.10, 4.93), 160: BASE, 800: Printed(4.64, 23.61, 4.36, 2.63)}
"""Table 4. These costs give its fill rates of 80.5, 95.03 and 99 %."""

NEGATIVE_BINOMIAL_BY_SD = {60: Printed(2.01, 2.0, 2.04, 0.9), 100: Printed(7.29, 12.6, 6.92, 4.2)}
"""Section 8.2.3."""

STAR = {"original": (18.9, 83.9, 561, 21, 70), "threshold": (11.8, 10.5, 307, 1, 54)}
"""Table 5: savings, changes, routes used, used in 1 % of cycles, and making up 80 % of changes."""


def two_retailers(
    travel: tuple[int, int, int] = (1, 2, 3), sd: float = 120, backorder_cost: float = 160
) -> ChangeRevertRegion:
    first, second, between = travel
    matrix = np.array([[0, first, second], [first, 0, between], [second, between, 0]], dtype=np.float64)
    return ChangeRevertRegion(matrix, np.full(2, 100.0), np.full(2, float(sd)), 8, 1.0, backorder_cost)


def star() -> ChangeRevertRegion:
    """A hexagon round the depot: 2 periods to each corner, and 2, 3 or 4 between corners."""
    apart = np.abs(np.subtract.outer(np.arange(6), np.arange(6)))
    travel = np.full((7, 7), 2.0)
    travel[1:, 1:] = 1 + np.minimum(apart, 6 - apart)
    np.fill_diagonal(travel, 0)
    return ChangeRevertRegion(travel, np.full(6, 100.0), np.full(6, 120.0), 21, 1.0, 420.0)
