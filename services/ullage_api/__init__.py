"""Ullage for Python programs: read files, forecast, plan, allocate, simulate, and add a policy.

A function that is named after a command runs it in this process, prints nothing, and returns what `--json` would print.
Its keyword arguments are that command's options: `all_filled=True` is `--all-filled`. Bad input raises `InputError`.
"""

from ullage.errors import InputError
from ullage_api.commands import allocate, forecast, import_exports, plan, simulate
from ullage_api.reading import read_history
from ullage_routing.policies.own import Candidate, add_policy

__all__ = [
    "Candidate",
    "InputError",
    "add_policy",
    "allocate",
    "forecast",
    "import_exports",
    "plan",
    "read_history",
    "simulate",
]
