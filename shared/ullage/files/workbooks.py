"""Rows of text from workbooks: xlsx, xlsb, xls and ods.

The library that reads them holds a whole sheet in memory, and ends the process where a damaged or huge file asks for
more than there is. So it runs in a process of its own: see `workbook_process`.
"""

import marshal
import os
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from ullage.errors import InputError
from ullage.files.numbers import Exact
from ullage.files.sheets import Chunk
from ullage.files.text import File, open_bytes, zip_entries

LARGEST_WORKBOOK = 1 << 30
"""Bytes, unzipped."""
_LARGEST_FILE = 1 << 28
_LONGEST_SECONDS = 600
_PARTS = ("xl/workbook.xml", "xl/workbook.bin", "content.xml")


@dataclass(frozen=True)
class Worksheet:
    name: str
    visible: bool
    blocks: list[bytes]

    def chunks(self) -> Iterator[Chunk]:
        first = 1
        for count, block in enumerate(self.blocks, 1):
            rows = [[Exact(cell) if type(cell) is float else cell for cell in row] for row in marshal.loads(block)]
            yield Chunk(range(first, first + len(rows)), rows, count / len(self.blocks))
            first += len(rows)


def is_workbook(file: File, sample: bytes) -> bool:
    if not sample.startswith(b"PK"):
        return sample.startswith(b"\xd0\xcf\x11\xe0")
    if not is_zip(sample):
        return False
    entries = zip_entries(file)
    if not any(entry.filename.lower() in _PARTS for entry in entries):
        return False
    if sum(entry.file_size for entry in entries) > LARGEST_WORKBOOK:
        raise InputError(f"{file}: the workbook is over 1 GiB unzipped; save it as CSV")
    return True


def is_zip(sample: bytes) -> bool:
    return sample.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def read_workbook(file: File) -> list[Worksheet]:
    with open_bytes(file) as (stream, _):
        content = bytearray()
        while block := stream.read(1 << 20):
            content += block
            if len(content) > _LARGEST_FILE:
                raise InputError(f"{file}: the workbook is over {_LARGEST_FILE >> 20} MiB; save it as CSV")
    command = [sys.executable, "-P", "-m", "ullage.files.workbook_process"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    try:
        done = subprocess.run(command, input=content, capture_output=True, env=environment, timeout=_LONGEST_SECONDS)
    except subprocess.TimeoutExpired:
        raise InputError(f"{file}: the workbook could not be read in ten minutes; save it as CSV") from None
    found = marshal.loads(done.stdout) if done.returncode == 0 else "it is damaged, or too large for memory"
    if isinstance(found, str):
        raise InputError(f"{file}: not a readable workbook ({found}); save it as xlsx or CSV")
    return [Worksheet(*sheet) for sheet in found]
