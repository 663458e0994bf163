"""Each stop's share of a tour's distance (section 3.1.2)."""

import numpy as np
from numpy.typing import ArrayLike

from ullage.models.allocation.levels import Floats


def distance_shares(depot_distances: ArrayLike, tour_distance: float) -> Floats:
    """F_i = 2 x_i - s_i + (s_i / Σ s)(tour - 2 max x), for one-way distances x; the shares add up to the tour.

    The stops are laid on one line from the depot, and each stretch of it is shared by those that lie beyond. s_i is
    what that saves stop i over a trip of its own. Stops at 10, 20 and 40 on a tour of 80 get 6.67, 16.67 and 56.67.
    Costs can stand in for distances.
    """
    distances = np.asarray(depot_distances, dtype=np.float64)
    order = np.argsort(distances, kind="stable")
    on_line = np.empty_like(distances)
    on_line[order] = np.cumsum(2 * np.diff(distances[order], prepend=0.0) / np.arange(len(distances), 0, -1))
    line = float(on_line.sum())
    if tour_distance < line:
        # Only one-way roads, or a tour that ends elsewhere, can be shorter than the way to the farthest stop and back.
        return on_line * (tour_distance / line)
    savings = 2 * distances - on_line
    weights = savings if savings.sum() > 0 else np.ones_like(savings)
    shares: Floats = on_line + weights / weights.sum() * (tour_distance - line)
    return shares
