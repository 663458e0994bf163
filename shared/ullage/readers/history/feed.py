"""A feed is one way to take facts out of a table's rows. A wide table has a feed for each tank."""

from dataclasses import dataclass, field

from ullage.readers.history.options import Kind


@dataclass(kw_only=True, eq=False)
class Feed:
    kind: Kind
    time: tuple[int, ...]
    """One column, a date and a clock column, or none where `fixed_time` holds for all rows."""
    fixed_time: str = ""
    subject: tuple[int, ...] = ()
    """The columns that name the tank, truck or depot; none where `name` holds for all rows."""
    name: str = ""
    nameless: bool = False
    """`name` is only that of the file or sheet."""
    value: int
    """The level, quantity, latitude or temperature."""
    label: str
    """What the file calls the value."""
    unit: str | None = None
    entities: bool = False
    """Each subject is a sensor with a unit of its own, and need not be a tank's."""
    only: tuple[int, frozenset[str]] | None = None
    """Take only the rows that hold one of these in this column."""
    extras: dict[str, int] = field(default_factory=dict)
    """Further columns by what they hold, such as `lon`, `vehicle` or `capacity`."""
