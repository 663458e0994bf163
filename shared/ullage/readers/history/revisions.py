"""Ticket numbers, and the marks by which a ledger's line takes the place of an earlier one."""

import re
import zlib
from collections.abc import Sequence

import numpy as np

from ullage.files.numbers import is_missing
from ullage.files.vocabulary import cell_sense, header_sense, yes_or_no
from ullage.readers.history.batch import Batch, Mask
from ullage.readers.history.columns import DoubtError
from ullage.readers.history.feed import Feed
from ullage.readers.history.sample import Sample
from ullage.readers.history.spool import Rows

_SUFFIX = re.compile(r"(?i)(?<=\d)\W*(?:r|rev|revised|corr|corrected|amended|korr|(?<=\W)v(?=\d))\W*(\d\d?)?\)?$")
_ADDED = re.compile(r"(?i)^(cr|cm|rev|void)\W*(?=\d)|(?<=\d)\W*(cr|c|void)$|\.0$")
_RANK = re.compile(r"(?i)(?:r|rev|v|ver)?\W*(\d{1,3})(?:[.,]0+)?|(?:rev\W+)?([a-z])")
_NAMED = re.compile(r"\s(?:#|n[or°º]\.? ?)?([A-Za-z]{0,4}-?\d[\w-]*)\W*$")


def number_mark(cell: str) -> int:
    """A hash of a ticket's number. A credit or a revision may carry that number with a letter or a word added."""
    return zlib.crc32(_ADDED.sub("", _SUFFIX.sub("", cell.strip())).encode())


def revision_column(sample: Sample) -> int | None:
    """`Rev` may also be short for revenue."""
    found = (at for at in sample.having("revision") if sample.senses[at].only("revision", "id", "ticket"))
    return next((at for at in found if all(_rank(cell) is not None for cell in set(sample.values[at]))), None)


def _rank(cell: str) -> int | None:
    if is_missing(text := cell.strip()) or cell_sense(text).only("original"):
        return 0
    if not text.isdigit() and (answer := yes_or_no(text)) is not None and text.upper() != "F":
        return int(answer)
    if found := _RANK.fullmatch(text):
        rank = int(found[1]) if found[1] else ord(found[2].upper()) - ord("@")
        return rank if rank < 100 else None
    return 1 if cell_sense(text).has("revised") else None


def suffix_rank(number: str) -> int:
    """2 for `17-R2`, 1 for `17-R`, and 0 for a plain number."""
    return int(found[1] or 1) if (found := _SUFFIX.search(number.strip())) else 0


def _said(cells: Sequence[str]) -> dict[str, int]:
    """The texts that call their line a revision, each with the mark of the ticket that it names, or 0."""
    texts = (text for text in set(cells) if len(text) > 5 and cell_sense(text).has("revised"))
    return {text: _ticket_named(text) for text in texts}


def _ticket_named(remark: str) -> int:
    """`Replaces ticket 17` names a ticket, and `corrected address to no. 17` does not."""
    found = _NAMED.search(remark)
    between = " ".join(remark[: found.start()].split()[1:]) if found else ""
    plain = not between or header_sense(between).only("ticket", "id")
    return number_mark(found[1]) if found and plain else 0


def mark_revisions(sample: Sample, feed: Feed, batch: Batch, rows: Rows, keep: Mask) -> None:
    """Sets `revision` and `hinted`. A hint, unlike a column of revisions, may also mean a reversal or the old line."""
    extras = feed.extras
    hints = ((rows["reverses"] != 0) & (rows["reverses"] != rows["second"]) & (rows["value"] > 0)).astype(np.uint8)
    if "number" in extras:
        hints = np.maximum(hints, list(map(suffix_rank, batch.columns[extras["number"]])))
        for at in sample.having("status", "type", "note"):
            said = _said(cells := batch.columns[at])
            for index in (index for index, cell in enumerate(cells if said else ()) if cell in said):
                hints[index] = hints[index] or 1
                rows["reverses"][index] = rows["reverses"][index] or said[cells[index]] * (rows["value"][index] > 0)
    rows["revision"], rows["hinted"] = hints * (rows["value"] >= 0), (hints > 0) & (rows["value"] >= 0)
    if (column := extras.get("revision")) is not None:
        cells = batch.kept(column, keep)
        ranks = {cell: _rank(cell) for cell in dict.fromkeys(cells)}
        for cell in (cell for cell, rank in ranks.items() if rank is None):
            cause = f"{cell[:40]!r} under {sample.name(column)!r} is no revision"
            raise DoubtError(f"{cause}; write a number, or give --ignore-column", cells.index(cell))
        stated = np.array([ranks[cell] for cell in cells], dtype=np.uint8)
        rows["hinted"] &= stated == 0
        rows["revision"] = np.where(stated > 0, stated, rows["revision"])
