"""A feed is one way to take facts out of a table's rows. A wide table has a feed for each tank."""

from dataclasses import dataclass, field

from ullage.readers.history.key_columns import KeyColumns
from ullage.readers.history.options import Kind
from ullage.readers.history.roles import Side
from ullage.readers.history.store import Shows
from ullage.readers.history.time_column import When


@dataclass(kw_only=True, eq=False)
class Feed:
    kind: Kind
    when: When
    key: KeyColumns = field(default_factory=KeyColumns)
    """Empty where `name` holds for all rows."""
    name: str = ""
    nameless: bool = False
    """`name` is only that of the file or sheet."""
    value: int
    """The level, quantity or latitude."""
    label: str
    """What the file calls the value."""
    unit: str | None = None
    shows: Shows = "level"
    side: Side = ""
    certain: bool = True
    """The header or an option says what the column is."""
    delay: float = 0.0
    """Seconds after the row's time."""
    entities: bool = False
    """Each subject is a sensor with a unit of its own, and need not be a tank's."""
    only: tuple[int, frozenset[str]] | None = None
    """Take only the rows that hold one of these in this column."""
    extras: dict[str, int] = field(default_factory=dict)
    """Further columns by what they hold, such as `lon`, `vehicle` or `capacity`."""

    @property
    def columns(self) -> set[int]:
        used = {*self.when.columns, *self.key.columns, self.value, *self.extras.values()}
        return used | {self.only[0]} if self.only else used


def present(**columns: int | None) -> dict[str, int]:
    return {name: at for name, at in columns.items() if at is not None}
