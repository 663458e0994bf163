"""Garbage collection for a process that serves."""

import gc


def collect_seldom() -> None:
    """A batch allocates tens of thousands of objects that hold no cycles, beside a state that holds millions."""
    gc.set_threshold(100_000, 50, 50)
