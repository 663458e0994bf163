"""From a file's bytes to its text: compression and encoding."""

import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, cast

from ullage.errors import InputError

SAMPLE_BYTES = 1 << 18
LONGEST_LINE = 1 << 24
"""Characters. A longer line is no table, and would not fit in bounded memory."""
MOST_RATIO = 200
"""Of unpacked to packed size. Real tables shrink to a twentieth or so."""
_ALWAYS_UNPACKED = 1 << 24
_MOST_MEMBERS = 10_000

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


@dataclass(frozen=True)
class Packed:
    """A file in a zip archive."""

    archive: Path
    member: str

    @property
    def name(self) -> str:
        return PurePosixPath(self.member).name

    def __str__(self) -> str:
        return f"{self.archive}/{self.member}"


File = Path | Packed


def stem_of(file: File) -> str:
    return re.sub(r"(?i)(\.[a-z]{2,8})?(\.gz|\.zip)?$", "", file.name, count=1)


def check_ratio(file: File, packed: int, unpacked: int) -> None:
    if unpacked > max(_ALWAYS_UNPACKED, MOST_RATIO * packed):
        raise InputError(f"{file}: unpacks to over {MOST_RATIO} times its size, which no real table does")


@contextmanager
def _failures_named(file: File) -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile, lzma.LZMAError):
        raise InputError(f"{file}: the compressed file is damaged or cut short") from None
    except (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError) as error:
        raise InputError(f"{file}: not a readable zip archive or xlsx workbook ({error})") from None
    except OSError as error:
        raise InputError(f"{file}: {(error.strerror or str(error)).lower()}") from None


def zip_entries(file: File) -> list[zipfile.ZipInfo]:
    """Refuses, from the archive's own index, one that would unpack to far too much."""
    with open_bytes(file) as (stream, _):
        try:
            entries = zipfile.ZipFile(stream).infolist()
        except ValueError as error:
            raise zipfile.BadZipFile(error) from None
        packed = stream.seek(0, io.SEEK_END)
    if len(entries) > _MOST_MEMBERS:
        raise InputError(f"{file}: the archive holds over {_MOST_MEMBERS:,} files")
    if any(entry.flag_bits & 1 for entry in entries):
        raise InputError(f"{file}: the archive has a password; unpack it first")
    check_ratio(file, packed, sum(entry.file_size for entry in entries))
    return entries


class _Gunzipped(gzip.GzipFile):
    """A gzip file does not say how large it will be, so it is watched as it unpacks."""

    def __init__(self, file: File, raw: IO[bytes]) -> None:
        super().__init__(fileobj=raw, mode="rb")
        self._file, self._raw = file, raw

    def read(self, size: int | None = -1) -> bytes:
        check_ratio(self._file, self._raw.tell(), self.tell())
        return super().read(size)

    def read1(self, size: int = -1) -> bytes:
        check_ratio(self._file, self._raw.tell(), self.tell())
        return super().read1(size)


@contextmanager
def open_bytes(file: File) -> Iterator[tuple[IO[bytes], Callable[[], float]]]:
    """The content, unzipped if it is gzip whatever its name, and a function giving the share read so far."""
    with _failures_named(file), ExitStack() as stack:
        raw: IO[bytes]
        if isinstance(file, Packed):
            archive = stack.enter_context(zipfile.ZipFile(file.archive))
            raw, size = stack.enter_context(archive.open(file.member)), archive.getinfo(file.member).file_size
        elif file.exists() and not file.is_file():
            raise InputError(f"{file}: is not a file")
        else:
            raw, size = stack.enter_context(file.open("rb")), file.stat().st_size
        zipped = raw.read(2) == b"\x1f\x8b"
        raw.seek(0)
        yield cast(IO[bytes], _Gunzipped(file, raw)) if zipped else raw, lambda: raw.tell() / max(1, size)


def read_sample(path: File) -> bytes:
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


def read_lines(path: File, encoding: str, longest: int = LONGEST_LINE) -> Iterator[tuple[list[str], float]]:
    """Blocks of whole lines with any line ending made a newline, each with the share of the file read."""
    errors = "ullage.western" if encoding.startswith("utf-8") else "replace"
    with open_bytes(path) as (stream, done):
        text = io.TextIOWrapper(stream, encoding, errors)
        while block := text.read(SAMPLE_BYTES):
            rest = text.readline(longest)
            if len(rest) == longest:
                raise InputError(f"{path}: a line is over {longest:,} characters long; this is not a table")
            block = (block + rest).replace("\0", "").replace("\ufeff", "").replace("\x1a", "")
            yield io.StringIO(block).readlines() if len(rest) < SAMPLE_BYTES else _split_lines(block), done()


def _split_lines(block: str) -> list[str]:
    """Slower than `StringIO`, but that takes four bytes for each character."""
    return re.findall(r"[^\n]*\n|[^\n]+", block)


def read_whole(path: File, encoding: str, most: int, advice: str) -> str:
    parts, size = [], 0
    for lines, _ in read_lines(path, encoding, most):
        parts.append("".join(lines))
        if (size := size + len(parts[-1])) > most:
            raise InputError(f"{path}: over {most:,} characters, which is too many to read at once; {advice}")
    return "".join(parts)
