"""From one OpenStreetMap file to roads for a truck, a street map and addresses."""

import hashlib
import json
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import msgspec

from ullage.errors import InputError
from ullage.roads.area import (
    FOLDER,
    GRAPH,
    MANIFEST,
    STREETS,
    Manifest,
    TruckLimits,
    area_of,
    osrm_version,
    what_is_needed,
)

Report = Callable[[str], None]
"""Told what is being done."""
_ENDINGS = (".pbf", ".osm", ".osm.bz2", ".osm.gz")
_ONLY_FOR_BUILDING = ("ebg", "enw", "cnbg", "cnbg_to_ebg", "restrictions")


def prepare(network: Path, source: Path, truck: TruckLimits, report: Report = lambda _: None) -> Manifest:
    """Prepare a network's roads from an OpenStreetMap file.

    What was prepared before stays in place until the new is whole.
    """
    osrm, built_with = find_spec("osrm"), osrm_version()
    if not (osrm and osrm.origin and built_with and find_spec("osmium")):
        raise InputError(f"cannot prepare roads: {what_is_needed()}. An [osrm] server or a travel table needs neither")
    if not source.is_file():
        raise InputError(f"{source}: no such file")
    if not source.name.endswith(_ENDINGS):
        raise InputError(f"{source}: an OpenStreetMap file's name ends in .osm.pbf, .osm, .osm.bz2 or .osm.gz")
    try:
        from ullage.roads.extraction import extract_streets
    except ImportError as error:
        raise InputError(f"cannot prepare roads: osmium does not load: {error}") from None

    home = Path(osrm.origin).parent
    try:
        (network / FOLDER).mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".preparing-", dir=network / FOLDER) as scratch:
            work = Path(scratch).resolve() / "new"
            work.mkdir()
            roads, addresses = extract_streets(source, work / STREETS, report)
            if not roads:
                raise InputError(f"{source}: it holds no roads")
            profile = _profile(truck)
            _build_graph(home, source.resolve(), profile, work, report)
            with source.open("rb") as stream:
                content = hashlib.file_digest(stream, "sha256").hexdigest()
            identity = hashlib.sha256(f"{content} {built_with} {profile}".encode()).hexdigest()[:16]
            manifest = Manifest(
                source=source.name, identity=identity, truck=truck, osrm=built_with, roads=roads, addresses=addresses
            )
            (work / MANIFEST).write_bytes(msgspec.json.format(msgspec.json.encode(manifest)))
            if area_of(network).exists():
                area_of(network).rename(work.with_name("old"))
            shutil.move(work, area_of(network))
    except OSError as error:
        raise InputError(f"{error.filename or network / FOLDER}: {error.strerror}") from None
    return manifest


def _profile(truck: TruckLimits) -> str:
    limits = ", ".join(f"{name} = {json.dumps(value)}" for name, value in msgspec.structs.asdict(truck).items())
    return f"local truck = {{ {limits} }}\n" + Path(__file__).with_name("truck.lua").read_text(encoding="utf-8")


def _build_graph(home: Path, source: Path, profile: str, work: Path, report: Report) -> None:
    # OSRM looks for a profile's modules beside it.
    profiles = Path(shutil.copytree(home / "share" / "profiles", work.with_name("profiles")))
    (profiles / "truck.lua").write_text(profile, encoding="utf-8")
    report("Finding the roads that the truck may use")
    _run(source, home / "bin" / "osrm-extract", "-p", profiles / "truck.lua", "-o", work / GRAPH, source)
    report("Indexing the roads")
    _run(source, home / "bin" / "osrm-contract", work / GRAPH)
    for ending in _ONLY_FOR_BUILDING:
        (work / f"{GRAPH}.{ending}").unlink(missing_ok=True)


def _run(source: Path, program: Path, *arguments: str | Path) -> None:
    done = subprocess.run([program, *arguments], capture_output=True, text=True, errors="replace", check=False)
    if done.returncode == 0:
        return
    said = re.sub(r"\x1b\[\d*m|\[[^]]*\] ", "", done.stderr).strip().splitlines()
    if "no edges" in done.stderr.lower():
        raise InputError(f"{source}: it holds no road that this truck may use")
    cause = "it ran out of memory; cut a smaller area" if done.returncode == -9 else said[-1] if said else "no message"
    raise InputError(f"{source}: {program.name} failed: {cause}")
