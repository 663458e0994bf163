"""What a routing policy is."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

import msgspec

from ullage.errors import InputError
from ullage.network.model import PolicyOptions
from ullage.tours.later import LaterTour
from ullage.tours.model import Tour
from ullage_routing.situation import Situation

_Options = TypeVar("_Options", bound=msgspec.Struct)


class InfeasibleTourError(Exception):
    """A policy has made a tour that breaks a rule. That is a fault in the policy: it is counted and raises an alert."""


@dataclass(frozen=True)
class Plan:
    tours: Sequence[Tour] = ()
    """Timed by `scheduling.schedule`, each with its reason, and all leaving before `situation.until`."""
    why_not: Mapping[str, str] = field(default_factory=dict)
    """The policy's own reason for leaving out a tank. The service gives one to every other tank that is due."""
    notes: Sequence[str] = ()
    memory: str = ""
    """Comes back as `situation.memory`. It goes through the log, so keep it well under 500 kB."""
    in_time: Collection[str] = ()
    """Tanks whose drop is planned for after `situation.until`, and soon enough. Their waiting raises no alert."""
    later: Sequence[LaterTour] = ()
    """What it foresees from `situation.until` on."""


class Policy(Protocol):
    def plan(self, situation: Situation) -> Plan:
        """A function of the situation alone: a policy keeps nothing between plans but its `memory`."""


def read_options(options: PolicyOptions, kind: type[_Options], policy: str) -> _Options:
    """A policy's table of `network.toml`, as a struct that should forbid unknown fields."""
    whole = {name: int(v) if isinstance(v, float) and v.is_integer() else v for name, v in options.items()}
    try:
        return msgspec.convert(whole, kind)
    except msgspec.ValidationError as error:
        raise InputError(f"[policies.{policy}]: {error}") from None
