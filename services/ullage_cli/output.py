"""Results go to standard output; notices and progress go to standard error."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import msgspec
from rich import box
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from ullage.base.encoding import to_json

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_NUMBER = re.compile(r"[-+−]?[\d,.]+( ?%)?|[-–]|")
_notes: list[str] = []


class _Capture(NamedTuple):
    documents: list[bytes]
    notes: list[str]


_capture: ContextVar[_Capture | None] = ContextVar("capture", default=None)


@contextmanager
def captured() -> Iterator[list[bytes]]:
    """For callers in Python: within the block, JSON documents go to the list, and no notice or progress is shown."""
    token = _capture.set(capture := _Capture([], []))
    try:
        yield capture.documents
    finally:
        _capture.reset(token)


def _noted() -> list[str]:
    return capture.notes if (capture := _capture.get()) else _notes


def _aside(text: str) -> None:
    if not _capture.get():
        print(text, file=sys.stderr, flush=True)


def _plain(value: object) -> str:
    """Users' text must not reach the terminal as escape codes."""
    return _CONTROL.sub(" ", str(value))


def _cell(value: object) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return _plain(value)


def print_json(document: object) -> None:
    if capture := _capture.get():
        capture.documents.append(to_json(document))
    else:
        print(msgspec.json.format(to_json(document), indent=1).decode())


def print_line(text: str = "") -> None:
    print(_plain(text), flush=True)


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [[_cell(value) for value in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for index, column in enumerate(columns):
        numeric = all(_NUMBER.fullmatch(row[index]) for row in cells)
        table.add_column(Text(column), justify="right" if numeric else "left", overflow="fold")
    for row in cells:
        table.add_row(*map(Text, row))
    console = Console(width=None if sys.stdout.isatty() else 160)
    if title:
        console.print(Text(_plain(title), style="bold"))
    console.print(table)


def notice(text: str, *, shown: bool = True) -> None:
    """Print a note, and keep it for `notes`. One that is not `shown` is only kept."""
    _noted().append(text)
    if shown:
        _aside(f"note: {_plain(text)}")


def notices(texts: Sequence[str], most: int, rest: str) -> None:
    """Shows the first few. `rest` says where to find the others."""
    for index, text in enumerate(texts):
        notice(text, shown=index < most)
    if len(texts) > most:
        _aside(f"note: and {len(texts) - most:,} more: {rest}")


def notes() -> list[str]:
    """Every notice since the last call, for the `notes` of a JSON document."""
    taken = list(_noted())
    _noted().clear()
    return taken


def step(text: str) -> None:
    """Announce a step of long work whose share done is not known."""
    _aside(f"{_plain(text)}…")


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal. Call what it yields with the share done, 0 to 1."""
    hidden = not sys.stderr.isatty() or bool(_capture.get())
    with Progress(console=Console(stderr=True), transient=True, disable=hidden) as bar:
        task = bar.add_task(description, total=1.0)
        yield lambda done: bar.update(task, completed=done)
