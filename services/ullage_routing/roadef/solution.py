"""The challenge's solution file."""

import gzip
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ullage.errors import InputError
from ullage_routing.roadef.document import read_document

_ROOT = "IRP_Roadef_Challenge_Output"


class Operation(NamedTuple):
    point: int
    arrival: int
    quantity: float
    """Negative for a load."""


class RoadefShift(NamedTuple):
    driver: int
    trailer: int
    start: int
    operations: Sequence[Operation]


def read_solution(path: Path) -> list[RoadefShift]:
    return [
        RoadefShift(
            shift.whole("driver"),
            shift.whole("trailer"),
            shift.whole("start"),
            [
                Operation(stop.whole("point"), stop.whole("arrival"), stop.number("Quantity", signed=True))
                for stop in shift.items("operations")
            ],
        )
        for shift in read_document(path, _ROOT).items("Shifts")
    ]


def _add(parent: Element, tag: str, **values: float) -> Element:
    element = SubElement(parent, tag)
    for name, value in values.items():
        SubElement(element, name).text = repr(value)
    return element


def write_solution(shifts: Sequence[RoadefShift], path: Path) -> None:
    """In order of start, as the official checker expects; gzipped if the name ends in .gz."""
    root = Element(_ROOT)
    listed = SubElement(root, "Shifts")
    for index, (driver, trailer, start, operations) in enumerate(sorted(shifts, key=lambda shift: shift.start)):
        shift = _add(listed, "IRP_Roadef_Challenge_Shift_", index=index, driver=driver, trailer=trailer, start=start)
        made = SubElement(shift, "operations")
        for point, arrival, quantity in operations:
            _add(made, "IRP_Roadef_Challenge_Operation_", point=point, arrival=arrival, Quantity=quantity)
    indent(root)
    data = tostring(root, encoding="utf-8", xml_declaration=True) + b"\n"
    try:
        path.write_bytes(gzip.compress(data, mtime=0) if path.suffix.lower() == ".gz" else data)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
