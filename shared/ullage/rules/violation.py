"""What a rule reports."""

from typing import NamedTuple


class Violation(NamedTuple):
    rule: str
    message: str
    """In a dispatcher's words, as the second half of a sentence."""
    visit: int | None = None
    """An index of `tour.visits`, where one visit is at fault."""
    amount: float = 0.0
    """By how much the rule is broken: seconds for a time, else a quantity."""
    hard: bool = True
    """A hard violation refuses the tour. A soft one is shown."""
