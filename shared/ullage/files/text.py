"""From a file's bytes to its text: compression and encoding."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from ullage.errors import InputError

SAMPLE_BYTES = 1 << 18
LONGEST_LINE = 1 << 24
"""Characters. A longer line is no table, and would not fit in bounded memory."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp850", "mac_roman", "cp932", "gb18030", "big5", "cp949"]
# What Western text does not hold: a run of accented letters, or a symbol or stray capital inside a word.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{4}|\ufffd|[a-z][‚ƒ„†‡ˆ‰‹›¡-¬¯±¹³¼-¿][a-z]|[a-z][À-ÞŠŒŽŸ][a-z]")


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# A file that is plain ASCII for megabytes can turn out to be in a code page.
codecs.register_error("ullage.western", _as_western)


@contextmanager
def open_bytes(path: Path) -> Iterator[tuple[IO[bytes], Callable[[], float]]]:
    """The content, unzipped if it is gzip whatever its name, and a function giving the share read so far."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a file")
        with path.open("rb") as raw:
            size = max(1, path.stat().st_size)
            zipped = raw.read(2) == b"\x1f\x8b"
            raw.seek(0)
            yield cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if zipped else raw, lambda: raw.tell() / size
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the gzip file is damaged or cut short") from None
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from None


def read_sample(path: Path) -> bytes:
    with open_bytes(path) as (stream, _):
        return stream.read(SAMPLE_BYTES)


def guess_encoding(sample: bytes) -> tuple[str, bool]:
    """The encoding, and whether the bytes leave no doubt of it."""
    for mark, name in _MARKS:
        if sample.startswith(mark):
            return name, True
    for name, high in (("utf-16-le", sample[1:400:2]), ("utf-16-be", sample[0:400:2])):
        if high and high.count(0) > len(high) / 2 and sample[:400].count(0) < 1.2 * len(high):
            return name, True
    try:
        codecs.getincrementaldecoder("utf-8")().decode(sample, final=len(sample) < SAMPLE_BYTES)
    except UnicodeDecodeError:
        text = sample.decode("utf-8", "replace")
        if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > 2 * text.count("\ufffd"):
            return "utf-8", True  # with a stray byte, as where a line was pasted in from another file
        if _NOT_WESTERN.search(sample.decode("cp1252", "replace")):
            from charset_normalizer import from_bytes

            telling = b"\n".join(line for line in sample.splitlines() if not line.isascii())
            if best := from_bytes(telling, cp_isolation=_CODE_PAGES).best():
                return best.encoding, False
        return "cp1252", False
    return "utf-8", True


def read_lines(path: Path, encoding: str) -> Iterator[tuple[list[str], float]]:
    """Blocks of whole lines with any line ending made a newline, each with the share of the file read."""
    errors = "ullage.western" if encoding.startswith("utf-8") else "replace"
    with open_bytes(path) as (stream, done):
        text = io.TextIOWrapper(stream, encoding, errors)
        while block := text.read(SAMPLE_BYTES):
            rest = text.readline(LONGEST_LINE)
            if len(rest) == LONGEST_LINE:
                raise InputError(f"{path}: a line is over {LONGEST_LINE:,} characters long; this is not a table")
            block = (block + rest).replace("\0", "").replace("\ufeff", "").replace("\x1a", "")
            yield io.StringIO(block).readlines(), done()
