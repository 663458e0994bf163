"""From a measured depth to a quantity."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ullage.errors import InputError
from ullage.network.model import Tank

_USUAL_OVAL = 27 / 44
"""Width over height of the common 275-gallon oil tank, standing upright."""


def _circle_share(u: NDArray[np.float64]) -> NDArray[np.float64]:
    angle = 2 * np.arccos(1 - 2 * u)
    return np.asarray((angle - np.sin(angle)) / (2 * np.pi))


def _oval_share(u: NDArray[np.float64], width: float) -> NDArray[np.float64]:
    """The share of an oval tank under depth `u`. It is two half circles with a rectangle between them, of height 1."""
    across = min(1.0, width)
    circle, rectangle = np.pi * across**2 / 4, across * abs(1 - width)
    beside_rectangle = np.clip(u - across / 2, 0.0, 1 - across)
    in_circle = _circle_share(np.clip((u - beside_rectangle) / across, 0.0, 1.0))
    in_rectangle = beside_rectangle / (1 - across) if width < 1 else u
    return np.asarray((circle * in_circle + rectangle * in_rectangle) / (circle + rectangle))


def level_from_depth(tank: Tank, depth_cm: ArrayLike) -> NDArray[np.float64]:
    """Through the strapping table, else the shape. With u = depth / height, the share of capacity is

    upright: u;  horizontal cylinder: (t - sin t) / 2π with t = 2 acos(1 - 2u);  sphere: u² (3 - 2u).

    A depth outside the tank gives a level outside it, so that a false echo is seen and not clipped to full or empty.
    """
    depth = np.asarray(depth_cm, dtype=np.float64)
    if tank.sensor_height_cm is not None:
        depth = tank.sensor_height_cm - depth
    height = tank.strapping[-1][0] if tank.strapping else tank.height_cm
    if not height:
        raise InputError(f"tank {tank.id} reports a depth, so it needs a height_cm or a strapping table")
    inside = np.clip(depth / height, 0.0, 1.0)
    if tank.strapping:
        depths, quantities = np.array(((0.0, 0.0),) * (tank.strapping[0][0] > 0) + tank.strapping).T
        share = np.interp(depth, depths, quantities) / tank.capacity
    elif tank.shape == "horizontal_cylinder":
        share = _circle_share(inside)
    elif tank.shape in ("obround", "oval"):
        share = _oval_share(inside, tank.width_cm / height if tank.width_cm else _USUAL_OVAL)
    elif tank.shape == "sphere":
        share = inside**2 * (3 - 2 * inside)
    else:
        share = inside
    return np.asarray(tank.capacity * (share + depth / height - inside))
