"""Gives a network that has been read its positions from addresses, and its legs from its source of roads."""

from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from ullage.errors import InputError
from ullage.network.model import FALLBACK, Fallback, Measured, Network, Roads
from ullage.network.places import at_place
from ullage.readers.network.rows import explain
from ullage.readers.network.settings_file import FILE, read_toml
from ullage.roads import area
from ullage.roads.addresses import Addresses
from ullage.roads.corrections import Corrections
from ullage.roads.embedded import EmbeddedOsrm
from ullage.roads.fallback import describe_line, fit_fallback, off_road_text, some, without_real_legs
from ullage.roads.router import LegTable, Router, RouterError
from ullage.roads.server import Osrm, Server
from ullage.roads.survey import Survey

Progress = Callable[[float], None]
_LEGS = "legs.msgpack"


class _Kept(msgspec.Struct):
    """It saves measuring again, and is all that a replay knows of a server's roads."""

    rows: dict[str, Measured] = {}
    fallback: Fallback | None = None
    version: int = area.FORMAT


class _Unasked(Server):
    def table(self, *_: Any) -> LegTable:
        raise RouterError("they have not been fetched yet; `ullage roads NETWORK` does that")


def open_router(folder: Path, *, online: bool = True) -> Router | None:
    """Prepared roads, else the server; None where there is neither."""
    if manifest := area.read_manifest(folder):
        return EmbeddedOsrm(area.area_of(folder), manifest)
    section = next((value for name, value in read_toml(folder).items() if name.lower() == "osrm"), None)
    try:
        return None if section is None else (Server if online else _Unasked)(msgspec.convert(section, Osrm))
    except msgspec.ValidationError as error:
        raise InputError(
            f"{folder / FILE}: osrm.{explain(error, section if isinstance(section, dict) else {})}"
        ) from None


def open_addresses(folder: Path) -> Addresses | None:
    return Addresses(area.area_of(folder) / area.STREETS) if area.read_manifest(folder) else None


def locate_all(folder: Path, network: Network, corrections: Corrections) -> Iterator[tuple[str, str]]:
    """Places every row that has an address and no coordinates. Yields the id and a remark where it is not exact."""
    groups: tuple[dict[str, Any], ...] = (network.depots, network.sources, network.places, network.tanks)
    wanted = [
        (group, part)
        for group in groups
        for part in group.values()
        if part.address and part.lat is None and part.lon is None and not getattr(part, "place", "")
    ]
    if not wanted or (addresses := open_addresses(folder)) is None:
        return
    with closing(addresses):
        for group, part in wanted:
            if (pin := corrections.pins.get(part.id)) and pin.address == part.address:
                group[part.id] = replace(part, lat=pin.lat, lon=pin.lon, located=pin.located)
                continue
            found = addresses.find(part.address)
            group[part.id] = replace(part, **found.fields())
            if found.remark:
                yield part.id, f"{part.address!r}: {found.remark}"
    network.tanks = {name: at_place(tank, network.places.get(tank.place)) for name, tank in network.tanks.items()}


def _kept(path: Path) -> _Kept:
    with suppress(OSError, msgspec.DecodeError, UnicodeError):
        if (kept := msgspec.msgpack.decode(path.read_bytes(), type=_Kept)).version == area.FORMAT:
            return kept
    return _Kept()


def _put(network: Network, name: str, **fields: Any) -> None:
    network.roads[name] = replace(network.roads.get(name) or Roads(id=name, to=(), minutes=(), km=()), **fields)


def attach_legs(folder: Path, network: Network, *, online: bool, progress: Progress) -> Iterator[tuple[str, str]]:
    """Yields warnings, each with the id of its site; that is empty for one about the whole network."""
    router, tabled = open_router(folder, online=online), bool(network.roads)
    if router is None:
        if tabled and (fallback := fit_fallback(network, {}, "the travel table")).legs:
            _put(network, FALLBACK, fallback=fallback)
        if tabled and (guessed := without_real_legs(network)):
            line = describe_line(network.settings, fallback)
            yield "", f"the travel table has no road from the depot to {some(guessed)}; their legs go by {line}"
        return
    path = folder / area.FOLDER / _LEGS
    kept, trouble = _kept(path), None
    survey = Survey(network, kept.rows, router)
    try:
        survey.run(progress)
    except RouterError as error:
        trouble = error
    source = f"the travel table and {router.label}" if tabled else router.label
    # The fit stands while most of the legs do, so that one more tank does not retime every tour.
    same = sum(kept.rows.get(name) == row for name, row in survey.rows.items())
    standing = kept.fallback and kept.fallback.legs and kept.fallback.source == source and 2 * same > len(survey.rows)
    fallback = kept.fallback if standing and kept.fallback else fit_fallback(network, survey.rows, source)
    if survey.rows and (same < len(survey.rows) or fallback != kept.fallback):
        area.store(path, msgspec.msgpack.encode(_Kept(survey.rows, fallback)))
    for name, row in survey.rows.items():
        _put(network, name, measured=row)
    if survey.rows:
        _put(network, FALLBACK, fallback=fallback)
    line = describe_line(network.settings, fallback)
    if trouble:
        lacking = max(1, survey.wanted - len(survey.rows))
        yield "", f"{lacking:,} of {survey.wanted:,} sites lack legs from {router.label} ({trouble}), and go by {line}"
    for name, row in survey.rows.items():
        if row.on_road is None:
            yield name, f"{off_road_text(row)}; check its position. Its legs go by {line}"
