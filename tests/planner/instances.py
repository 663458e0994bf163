"""Random instances in the challenge's format, with every rule in play."""

from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np


def _element(tag, value):
    element = Element(tag)
    if isinstance(value, dict):
        element.extend(_element(name, part) for name, part in value.items())
    elif isinstance(value, list):
        element.extend(_element(name, part) for name, part in value)
    else:
        element.text = str(value)
    return element


def _list(tag, values):
    return [(tag, value) for value in values]


def _windows(spans):
    return _list("TimeWindow", [{"start": start, "end": end} for start, end in spans])


def driver(index, windows, trailers, *, rest=600, driving=500, layover=600):
    return {
        "index": index,
        "minInterSHIFTDURATION": rest,
        "maxDrivingDuration": driving,
        "timewindows": _windows(windows),
        "trailer": _list("int", trailers),
        "TimeCost": 0.5,
        "LayoverDuration": layover,
        "LayoverCost": 100,
    }


def trailer(index, capacity=10000, initial=0):
    return {"index": index, "Capacity": capacity, "InitialQuantity": initial, "DistanceCost": 1}


def customer(index, usage, *, capacity=5000, initial=3000, trailers=(0,), windows=((0, 10**6),), orders=(), **more):
    listed = [
        {"earliestTime": start, "latestTime": end, "Quantity": quantity, "orderQuantityFlexibility": 80}
        for start, end, quantity in orders
    ]
    return {
        "index": index,
        "setupTime": 30,
        "allowedTrailers": _list("int", trailers),
        "Forecast": _list("double", usage),
        "Capacity": capacity,
        "InitialTankQuantity": initial,
        "SafetyLevel": 500,
        "MinOperationQuantity": 0,
        "timewindows": _windows(windows),
        "LayoverCustomer": 0,
        "callIn": int(bool(orders)),
        "orders": _list("Order", listed),
    } | more


def instance_xml(minutes, drivers, trailers, customers, horizon):
    """Point 1 is the one source. A kilometre takes a minute."""
    prefix = "IRP_Roadef_Challenge_Instance"
    root = _element(
        prefix,
        {
            "unit": 60,
            "horizon": horizon,
            "timeMatrices": [("ArrayOfInt", _list("int", row)) for row in minutes],
            "DistMatrices": [("ArrayOfDouble", _list("double", row)) for row in minutes],
            "drivers": _list(f"{prefix}_driver", drivers),
            "trailers": _list(f"{prefix}_Trailers", trailers),
            "sources": _list(f"{prefix}_Sources", [{"index": 1, "setupTime": 40}]),
            "customers": _list(f"{prefix}_Customers", customers),
        },
    )
    SubElement(SubElement(root, "bases"), "index").text = "0"
    return tostring(root)


def random_xml(seed, customers=10, days=5):
    rng = np.random.default_rng(seed)
    places = rng.uniform(-170, 170, (customers + 2, 2))
    places[:2] /= 8
    straight = np.linalg.norm(places[:, None] - places, axis=2)
    minutes = np.ceil(straight * rng.uniform(1, 1.2, straight.shape)).astype(int).tolist()
    daily = [(1440 * day + 360, 1440 * day + 1140) for day in range(days)]
    always = [(0, 1440 * days - 1)]
    listed = []
    for index in range(2, customers + 2):
        capacity = int(rng.choice([2000, 5000, 15000]))
        start = int(rng.integers(1440, 1440 * days - 2000))
        listed.append(
            customer(
                index,
                np.round(rng.uniform(0, 2, 24 * days) * capacity / 24 / rng.uniform(4, 9), 3).tolist(),
                capacity=capacity,
                initial=round(capacity * rng.uniform(0.75, 1)),
                trailers=[(0, 1, 2), (0, 1), (1, 2)][rng.integers(3)],
                windows=daily if rng.random() < 0.4 else always,
                orders=[(start, start + 1800, 3000)] if rng.random() < 0.2 else (),
                MinOperationQuantity=capacity * float(rng.choice([0, 0.3])),
                LayoverCustomer=int(minutes[0][index] > 150),
            )
        )
    drivers = [driver(0, always, (0, 1), driving=420), driver(1, daily, (1, 2)), driver(2, always, (0, 2))]
    trailers = [trailer(0, 12000, 5000), trailer(1, 20000), trailer(2, 6000, 6000)]
    return instance_xml(minutes, drivers, trailers, listed, 24 * days)
