"""`ullage import` from the screen: files are uploaded, tried, and only then written into the network folder."""

import re
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import fields
from pathlib import Path
from typing import Any

import msgspec
from fastapi import APIRouter, HTTPException, Response

from ullage.errors import InputError
from ullage.readers.history.options import HistoryOptions
from ullage.readers.importing.choices import ImportChoices
from ullage.readers.importing.customers import CHOICES
from ullage.readers.importing.importer import Import, ImportReport, TankPin
from ullage.readers.network.real_roads import open_addresses
from ullage_gateway import bodies
from ullage_gateway.access.roles import Operator
from ullage_gateway.gateway import Gateway
from ullage_gateway.responses import answer, described
from ullage_gateway.routes.common import Body, Running

router = APIRouter(prefix="/v1/screen/imports", tags=["for the pages; these may change"])

_STAGING = ".uploads"
"""In the network folder, so that any gateway finds them."""
_MOST_FILES = 50
_KEPT_SECONDS = 86400
_OPTIONS = {field.name for field in fields(HistoryOptions)} - {"skipped", "undated", "follows_others"}
_ONE_AT_A_TIME = threading.Lock()


class Uploaded(msgspec.Struct):
    files: list[str]


class ImportRequest(msgspec.Struct, forbid_unknown_fields=True):
    choices: ImportChoices = ImportChoices()
    options: dict[str, Any] = {}
    """Those of a history file, such as `all_filled`."""
    write: bool = False


class Tried(msgspec.Struct):
    report: ImportReport
    fields: tuple[str, ...]
    """What a column can be said to be."""


def _network_folder(gateway: Gateway) -> Path:
    if gateway.options.folder is None or not gateway.options.folder.is_dir():
        raise InputError("this gateway has no network folder to import into")
    return gateway.options.folder


def _staged(gateway: Gateway, batch: str) -> Path:
    if not re.fullmatch(r"[a-z0-9]{8,40}", batch):
        raise HTTPException(404, f"unknown import {batch!r}")
    return _network_folder(gateway) / _STAGING / batch


def _looked_up(folder: Path, wanted: dict[str, str]) -> Iterator[TankPin]:
    """Where the prepared map will put the tanks that have only an address."""
    if wanted and (addresses := open_addresses(folder)):
        with closing(addresses):
            for tank, address in wanted.items():
                found: dict[str, Any] = addresses.find(address).fields()
                if found.get("lat") is not None:
                    yield TankPin(tank, address, found["lat"], found["lon"], found["located"])


@router.put("/{batch}/{name}", **described(Uploaded, str))
def upload_file(batch: str, name: str, _: Operator, gateway: Running, body: Body) -> Response:
    """The body is the file. Uploads that were never imported are deleted after a day."""
    folder = _staged(gateway, batch)
    if not re.fullmatch(r"[^\x00-\x1f/\\:.][^\x00-\x1f/\\:]{0,99}", name):
        raise InputError(f"a file cannot be called {name!r}")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for old in folder.parent.iterdir():
            if time.time() - old.stat().st_mtime > _KEPT_SECONDS:
                shutil.rmtree(old, ignore_errors=True)
        if sum(1 for _ in folder.parent.glob("*/*")) >= _MOST_FILES:
            raise bodies.TooLargeError(f"at most {_MOST_FILES} files can wait to be imported; put them in one zip file")
        (folder / name).write_bytes(body)
    except OSError as error:
        raise InputError(f"the network folder cannot be written: {error.strerror}; use `ullage import`") from None
    return answer(Uploaded(sorted(path.name for path in folder.iterdir())))


@router.delete("/{batch}", **described(Uploaded))
def discard_files(batch: str, _: Operator, gateway: Running) -> Response:
    shutil.rmtree(_staged(gateway, batch), ignore_errors=True)
    return answer(Uploaded([]))


@router.post("/{batch}", **described(Tried, ImportRequest))
def import_files(batch: str, _: Operator, gateway: Running, body: Body) -> Response:
    """Say how the files are understood; with `write`, also import them."""
    staged, request = _staged(gateway, batch), bodies.decode(body, ImportRequest)
    if not staged.is_dir():
        raise HTTPException(404, f"unknown import {batch!r}")
    if unknown := sorted(request.options.keys() - _OPTIONS):
        raise InputError(f"unknown option {unknown[0]!r}")
    options = bodies.convert(request.options, HistoryOptions)
    try:
        with _ONE_AT_A_TIME:
            work = Import(_network_folder(gateway), sorted(staged.iterdir()), request.choices, options)
            if request.write:
                work.write()
                shutil.rmtree(staged, ignore_errors=True)
    except InputError as error:
        raise InputError(str(error).replace(f"{staged}/", "")) from None
    report = work.report()
    if not request.write:
        report.pins += _looked_up(_network_folder(gateway), report.addresses)
    text = msgspec.json.encode(report).replace(msgspec.json.encode(f"{staged}/")[1:-1], b"")
    return answer(Tried(msgspec.json.decode(text, type=ImportReport), CHOICES))
