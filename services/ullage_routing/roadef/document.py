"""Reads the challenge's XML, plain or gzipped, with errors that say where."""

import gzip
import math
import zlib
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring
from numpy.typing import NDArray

from ullage.errors import InputError

MOST_BYTES = 128 * 2**20
_LARGEST = 1e12


class Node:
    """An element. Children are found by name in any letter case, as the files are not consistent."""

    def __init__(self, element: Element, where: str) -> None:
        self._element = element
        self._where = where

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._where}: {cause}")

    def _find(self, name: str) -> Element | None:
        return next((child for child in self._element if child.tag.lower() == name.lower()), None)

    def has(self, name: str) -> bool:
        return self._find(name) is not None

    def child(self, name: str) -> "Node":
        found = self._find(name)
        if found is None:
            raise self.error(f"<{name}> is missing")
        return Node(found, f"{self._where}, {name}")

    def items(self, name: str) -> list["Node"]:
        """The children of a child; none if it is absent."""
        found = self._find(name)
        children = () if found is None else found
        return [Node(item, f"{self._where}, {name} item {row}") for row, item in enumerate(children, 1)]

    def _value(self, text: str | None, signed: bool) -> float:
        try:
            value = float(text or "")
        except ValueError:
            value = math.nan
        if not (-_LARGEST if signed else 0) <= value <= _LARGEST:
            raise self.error(f"{(text or '').strip()[:40]!r} is not a number{'' if signed else ' of 0 or more'}")
        return value

    def number(self, name: str, default: float | None = None, *, signed: bool = False) -> float:
        if default is not None and not self.has(name):
            return default
        child = self.child(name)
        return child._value(child._element.text, signed)

    def whole(self, name: str) -> int:
        value = self.number(name)
        if not value.is_integer():
            raise self.error(f"<{name}> must be a whole number, not {value}")
        return int(value)

    def numbers(self, *, signed: bool = False) -> NDArray[np.float64]:
        """The children's values, or else the element's own."""
        texts = [child.text for child in self._element] or (self._element.text or "").split()
        return np.array([self._value(text, signed) for text in texts], dtype=np.float64)


def read_document(path: Path, root: str) -> Node:
    try:
        with path.open("rb") as file:
            zipped = file.peek(2)[:2] == b"\x1f\x8b"
            data = gzip.GzipFile(fileobj=file).read(MOST_BYTES + 1) if zipped else file.read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path}: more than {MOST_BYTES >> 20} MiB of XML")
    try:
        # An editor that saves as UTF-16 leaves the declaration saying UTF-8.
        wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
        element = fromstring(data.decode("utf-16").lstrip() if wide else data.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(f"{path}: a DTD or an entity is not allowed") from None
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path}: not valid XML: {error}") from None
    if element.tag.lower() != root.lower():
        raise InputError(f"{path}: expected <{root}>, found <{element.tag[:60]}>")
    return Node(element, str(path))
