"""What is wrong with a network folder, gathered so that all of it can be told at once."""

from dataclasses import dataclass, field


@dataclass
class Problems:
    errors: list[str] = field(default_factory=list)
    """The network cannot be used."""
    warnings: list[str] = field(default_factory=list)
    """It can, but part of it will not be served or was passed over."""
    notes: list[str] = field(default_factory=list)
    """What was guessed."""
