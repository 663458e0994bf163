"""A page of results in the terminal, and as a report."""

import shutil
import textwrap
from collections.abc import Sequence
from pathlib import Path

from ullage.readers.history.history import History
from ullage_cli.output import notice, print_line, print_table
from ullage_simulator.report.html import write_page
from ullage_simulator.report.page import Notes, ReportPage, ReportTable

_MOST_FILES_NAMED = 3


def subject_of(files: Sequence[Path]) -> str:
    names = [file.resolve().name for file in files]
    return ", ".join(names) if len(names) <= _MOST_FILES_NAMED else f"{len(names)} files"


def _wrapped(text: str, bullet: str = "") -> None:
    width = min(shutil.get_terminal_size((120, 24)).columns, 120)
    print_line(textwrap.fill(text, width, initial_indent=bullet, subsequent_indent=" " * len(bullet)))


def print_page(page: ReportPage) -> None:
    """Print a report as text. The findings come last, where the eye rests."""
    print_line(f"{page.title}: {page.subject}\n")
    for part in page.parts:
        if isinstance(part, ReportTable) and part.shown:
            if not part.rows:
                print_line(f"{part.title}\n{part.empty}\n")
                continue
            print_table(part.title, part.columns, part.rows[: part.shown])
            hidden = len(part.rows) - part.shown
            if note := (f"And {hidden:,} more, in --json and --report. " if hidden > 0 else "") + part.note:
                _wrapped(note)
                print_line()
        elif isinstance(part, Notes):
            print_line(part.title)
            for line in part.lines:
                _wrapped(line, "- ")
            print_line()
    for finding in page.findings:
        _wrapped(finding)


def write_report(page: ReportPage, history: History, path: Path) -> None:
    """Write a report as HTML, adding the notes on how the files were read."""
    lines = [*history.notices[:50], *(f"Skipped: {cause}" for cause in history.skipped.summary())]
    parts = [*page.parts, Notes("How the files were read", lines)]
    write_page(ReportPage(page.title, page.subject, page.findings, page.figures, parts), path)
    notice(f"wrote {path}")
