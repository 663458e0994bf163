"""An instance of either version. Times are minutes; what version 1 lacks is filled in so that it binds nothing."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ullage_routing.roadef.document import Node, read_document

Window = tuple[float, float]


class RoadefDriver(NamedTuple):
    windows: list[Window]
    trailers: set[int]
    rest: float
    max_driving: float
    time_cost: float
    layover: float
    layover_cost: float


class Trailer(NamedTuple):
    capacity: float
    initial: float
    distance_cost: float


class RoadefSource(NamedTuple):
    setup: float
    trailers: set[int]


class RoadefOrder(NamedTuple):
    earliest: float
    latest: float
    least: float
    most: float


class RoadefCustomer(NamedTuple):
    setup: float
    trailers: set[int]
    windows: list[Window]
    forecast: NDArray[np.float64]
    capacity: float
    initial: float
    safety: float
    min_drop: float
    allows_layover: bool
    call_in: bool
    orders: list[RoadefOrder]


@dataclass(frozen=True)
class Instance:
    """Drivers, trailers and points go by their `index` in the file. Point 0 is the base."""

    unit: int
    horizon: int
    minutes: NDArray[np.float64]
    distance: NDArray[np.float64]
    drivers: dict[int, RoadefDriver]
    trailers: dict[int, Trailer]
    sources: dict[int, RoadefSource]
    customers: dict[int, RoadefCustomer]


def _matrix(root: Node, name: str) -> NDArray[np.float64]:
    rows = [row.numbers() for row in root.items(name)]
    if not rows or any(len(row) != len(rows) for row in rows):
        raise root.child(name).error("the matrix is not square")
    return np.array(rows)


def _windows(node: Node) -> list[Window]:
    if not node.has("timewindows"):
        return [(0.0, math.inf)]
    return sorted((window.number("start"), window.number("end")) for window in node.items("timewindows"))


def _trailers(node: Node, name: str, fleet: set[int]) -> set[int]:
    return {int(index) for index in node.child(name).numbers()} & fleet if node.has(name) else fleet


def _driver(node: Node, fleet: set[int]) -> RoadefDriver:
    return RoadefDriver(
        _windows(node),
        _trailers(node, "trailer", fleet),
        node.number("minInterSHIFTDURATION"),
        node.number("maxDrivingDuration"),
        node.number("TimeCost"),
        node.number("LayoverDuration", 0.0) or math.inf,
        node.number("LayoverCost", 0.0),
    )


def _trailer(node: Node) -> Trailer:
    trailer = Trailer(node.number("Capacity"), node.number("InitialQuantity"), node.number("DistanceCost"))
    if trailer.initial > trailer.capacity + 1e-6:
        raise node.error("<InitialQuantity> is more than <Capacity>")
    return trailer


def _order(node: Node) -> RoadefOrder:
    quantity = node.number("Quantity")
    least = quantity * node.number("orderQuantityFlexibility", 100.0) / 100
    return RoadefOrder(node.number("earliestTime"), node.number("latestTime"), least, quantity)


def _customer(node: Node, fleet: set[int], horizon: int) -> RoadefCustomer:
    call_in = bool(node.number("callIn", 0.0))
    forecast = np.zeros(0) if call_in else node.child("Forecast").numbers(signed=True)
    if not call_in and len(forecast) < horizon:
        raise node.error(f"<Forecast> has {len(forecast)} values for a horizon of {horizon}")
    unless_called = 0.0 if call_in else None
    return RoadefCustomer(
        node.number("setupTime"),
        _trailers(node, "allowedTrailers", fleet),
        _windows(node),
        forecast[:horizon],
        node.number("Capacity", unless_called),
        node.number("InitialTankQuantity", unless_called, signed=True),
        node.number("SafetyLevel", unless_called, signed=True),
        node.number("MinOperationQuantity", 0.0),
        bool(node.number("LayoverCustomer", 0.0)),
        call_in,
        [_order(order) for order in node.items("orders")],
    )


def _by_index(root: Node, name: str, allowed: set[int] | None = None) -> dict[int, Node]:
    root.child(name)
    nodes: dict[int, Node] = {}
    for node in root.items(name):
        index = node.whole("index")
        if index in nodes or (allowed is not None and index not in allowed):
            raise node.error(f"index {index} is used twice, or is not in the matrices")
        nodes[index] = node
    return nodes


def read_instance(path: Path) -> Instance:
    root = read_document(path, "IRP_Roadef_Challenge_Instance")
    unit, horizon = root.whole("unit"), root.whole("horizon")
    if not 0 < unit * horizon <= 1e6:
        raise root.error("<unit> times <horizon> must be from 1 to 1,000,000 minutes")
    minutes, distance = _matrix(root, "timeMatrices"), _matrix(root, "DistMatrices")
    if minutes.shape != distance.shape:
        raise root.error("the matrices of time and distance differ in size")
    trailers = {index: _trailer(node) for index, node in _by_index(root, "trailers").items()}
    fleet, points = set(trailers), set(range(1, len(minutes)))
    sources = {
        index: RoadefSource(node.number("setupTime"), _trailers(node, "allowedTrailers", fleet))
        for index, node in _by_index(root, "sources", points).items()
    }
    customers = _by_index(root, "customers", points - set(sources))
    return Instance(
        unit,
        horizon,
        minutes,
        distance,
        {index: _driver(node, fleet) for index, node in _by_index(root, "drivers").items()},
        trailers,
        sources,
        {index: _customer(node, fleet, horizon) for index, node in customers.items()},
    )
