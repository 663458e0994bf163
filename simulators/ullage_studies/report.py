"""What a study hands back.

A study is the module `ullage_studies.<name>`, which has:

- `Input`: a msgspec struct that refuses unknown fields and values out of range;
- `run(input, progress) -> Report`: the model on the user's numbers;
- `reproduce(progress) -> Report`: the paper's tables beside ours, in about a minute or less;
- optionally `reproduce_in_full(progress) -> Report`: the same with longer runs.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

Progress = Callable[[float], None]
"""Called with the share of the work done, 0 to 1."""


@dataclass(frozen=True)
class StudyTable:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Report:
    document: Mapping[str, object]
    """What `--json` prints. It may hold structs, dataclasses and numpy values."""
    tables: Sequence[StudyTable] = ()
    notes: Sequence[str] = ()
    """Printed under the tables, and as `notes` in the document."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """The progress of one step that takes the whole from `start` to `end`."""
    return lambda done: progress(start + done * (end - start))
