"""Results go to standard output; notices and progress go to standard error."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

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
    """One that is not `shown` is only for `notes`."""
    _notes.append(text)
    if shown:
        print(f"note: {_plain(text)}", file=sys.stderr, flush=True)


def notices(texts: Sequence[str], most: int, rest: str) -> None:
    """Shows the first few. `rest` says where to find the others."""
    for index, text in enumerate(texts):
        notice(text, shown=index < most)
    if len(texts) > most:
        print(f"note: and {len(texts) - most:,} more: {rest}", file=sys.stderr, flush=True)


def notes() -> list[str]:
    """Every notice since the last call, for the `notes` of a JSON document."""
    taken = list(_notes)
    _notes.clear()
    return taken


def step(text: str) -> None:
    """Of long work whose share done is not known."""
    print(f"{_plain(text)}…", file=sys.stderr, flush=True)


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal. Call what it yields with the share done, 0 to 1."""
    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task(description, total=1.0)
        yield lambda done: bar.update(task, completed=done)
