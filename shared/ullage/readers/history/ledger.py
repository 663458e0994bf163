"""Nets one tank's tickets: takes out those that are void, and those that a credit reverses."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from ullage.base.clock import DAY, moment
from ullage.errors import InputError

_CLOSE = 0.0051
"""Quantities that differ by less are the same."""
_POSTED_EARLY = 3 * DAY
"""A credit may bear an earlier date than its ticket."""


@dataclass(eq=False)
class LedgerLine:
    index: int
    time: float
    quantity: float
    """Negative for a credit."""
    number: int
    """A hash of the ticket's number; 0 for none."""
    reverses: int
    void: bool
    source: str
    revision: int = 0
    hinted: bool = False
    """The mark of the revision may also be that of a reversal, or of the line that was revised."""
    dropped: str = ""
    """Why it is no delivery."""


@dataclass(frozen=True)
class Cancellation:
    """A line that may take back a ticket which an earlier export listed as delivered."""

    tank: str
    time: float
    quantity: float
    """Negative for a credit with no ticket in these files. Otherwise that of a ticket which is void or reversed."""
    number: int
    """A hash of the number of the ticket that it is about; 0 for none."""
    is_open: bool = False
    """It is a credit that names no other ticket."""

    @property
    def is_credit(self) -> bool:
        return self.quantity < 0


REPEAT = "repeating an earlier row's time"
REVISED = "replaced by a later revision"
UNMATCHED = "with a credit for no ticket in these files"


def net(entries: list[LedgerLine]) -> None:
    """Sets `dropped`, and lowers the quantity of a ticket that is credited in part. The entries are in time order."""
    _drop_repeats(entries)
    live = [entry for entry in entries if not entry.dropped]
    voided = [entry for entry in live if entry.void and entry.quantity >= 0]
    tickets = [entry for entry in live if not entry.void and entry.quantity > 0]
    for entry in list(voided):
        entry.dropped = "void"
        # A second line for the same ticket, which says that it was voided.
        same = [t for t in tickets if not t.dropped and t.number and t.number in (entry.number, entry.reverses)]
        same = [t for t in same if not entry.quantity or abs(t.quantity - entry.quantity) < _CLOSE]
        # A void line with no quantity strikes out only what stands above it: its number may have been used again.
        same = [t for t in same if entry.quantity or t.index < entry.index]
        for ticket in [t for t in same if t.time <= entry.time][:1]:
            ticket.dropped = "void"
    standing = [entry for entry in live if entry.quantity >= 0]
    credits = [entry for entry in live if entry.quantity < 0]
    for credit in (credit for credit in credits if credit.hinted):
        named = [ticket for ticket in tickets if ticket.number == credit.number]
        if named and all(abs(ticket.quantity + credit.quantity) >= _CLOSE for ticket in named):
            raise _doubt(credit, "may revise the ticket of its number, or reverse a part of it")
    for match in (_by_number, _of_void, _by_amount, _in_part):
        for credit in credits:
            if not credit.dropped:
                match(credit, voided if match is _of_void else [ticket for ticket in tickets if not ticket.dropped])
    for credit in credits:
        credit.dropped = credit.dropped or UNMATCHED
    _drop_revised(standing)
    _drop(tickets, lambda entry: (entry.time, entry.quantity, entry.number))
    _check_exports_agree(tickets)


def _doubt(entry: LedgerLine, cause: str) -> InputError:
    return InputError(
        f"{entry.source}: the line of {abs(entry.quantity):g} on {moment(entry.time):%Y-%m-%d} {cause}; "
        "mark the line that does not stand as void, or name its number or status with --leave-out"
    )


def _drop_revised(entries: list[LedgerLine]) -> None:
    """Of the lines with one number, or with none and one time, the highest revision stands."""
    if not any(entry.revision for entry in entries):
        return
    versions: dict[object, list[LedgerLine]] = defaultdict(list)
    first: dict[int, int] = {}
    for entry in entries:
        first[entry.number] = first.get(entry.reverses, entry.reverses) or entry.number
        versions[first[entry.number] or (entry.time,)].append(entry)
    for own in versions.values():
        # A void line with a hint is the old one, or a reversal that has been applied.
        counted = [entry for entry in own if not (entry.void and entry.hinted)]
        replaced = {entry.reverses for entry in counted if entry.reverses != entry.number} - {0}
        for new in (entry for entry in counted if entry.revision):
            for old in counted:
                if not old.dropped and (old.revision < new.revision or (new.reverses == old.number in replaced)):
                    if new.hinted and abs(old.quantity - new.quantity) < _CLOSE:
                        raise _doubt(new, "may reverse the ticket that it refers to, or issue it again")
                    if new.hinted and not new.reverses and new.time < old.time:
                        raise _doubt(new, "is marked as revised, but is older than the other line of its number")
                    old.dropped = REVISED
        for entry in own:
            entry.dropped = entry.dropped or ("" if entry.quantity else "void")


def _check_exports_agree(tickets: list[LedgerLine]) -> None:
    """A ticket may have been amended between two exports, and nothing says which is the later."""
    listed: dict[tuple[int, float], LedgerLine] = {}
    for ticket in (ticket for ticket in tickets if ticket.number and not ticket.dropped):
        if (other := listed.setdefault((ticket.number, ticket.time), ticket)).source != ticket.source:
            raise InputError(
                f"{ticket.source}: the ticket of {ticket.quantity:g} on {moment(ticket.time):%Y-%m-%d} is for "
                f"{other.quantity:g} in {other.source}; leave out the older file, or delete that line from it"
            )


def cancellations(tank: str, entries: list[LedgerLine], written: list[float]) -> list[Cancellation]:
    """After `net`. `written` holds the entries' quantities from before it."""
    revised = (
        entry for entry in entries if not entry.dropped and entry.number and (entry.hinted or entry.revision > 1)
    )
    return [Cancellation(tank, entry.time, 0.0, entry.reverses or entry.number) for entry in revised] + [
        Cancellation(tank, entry.time, quantity, entry.reverses or entry.number, quantity < 0 and not entry.reverses)
        for entry, quantity in zip(entries, written, strict=True)
        if entry.dropped == UNMATCHED
        or (quantity >= 0 and (entry.dropped in ("void", REVISED) or entry.quantity != quantity))
    ]


def _drop(entries: list[LedgerLine], key: Callable[[LedgerLine], object]) -> None:
    seen = set()
    for entry in entries:
        if not entry.dropped:
            entry.dropped = REPEAT if key(entry) in seen else ""
            seen.add(key(entry))


def _drop_repeats(entries: list[LedgerLine]) -> None:
    """Marks lines that overlapping exports repeat, but not a ticket that is billed again after its reversal."""
    copies = Counter[object]()

    def copy(entry: LedgerLine) -> object:
        key = (entry.time, entry.quantity, entry.number, entry.void, entry.revision)
        copies[key, entry.source] += 1
        rebilled = entry.number in credited or not entry.number
        return key, copies[key, entry.source] if rebilled and (entry.quantity > 0 or not entry.number) else 1

    credited = {entry.number for entry in entries if entry.quantity < 0 or entry.void}
    keys = {entry: copy(entry) for entry in entries}
    _drop(entries, keys.__getitem__)


def _cancel(credit: LedgerLine, ticket: LedgerLine) -> None:
    credit.dropped = "with a credit that was applied"
    ticket.quantity = round(ticket.quantity + credit.quantity, 9)
    if ticket.quantity < _CLOSE:
        ticket.dropped = ticket.dropped or "reversed by a credit"


def _nearest(credit: LedgerLine, tickets: list[LedgerLine]) -> LedgerLine | None:
    """The latest ticket up to the credit's time, else the first one soon after it."""
    tickets = [ticket for ticket in tickets if ticket.time <= credit.time + _POSTED_EARLY]

    def distance(ticket: LedgerLine) -> tuple[bool, float]:
        # A credit with a date alone belongs to any time of that day.
        return ticket.time >= credit.time + DAY, abs(credit.time - ticket.time)

    return min(tickets, key=distance, default=None)


def _by_number(credit: LedgerLine, tickets: list[LedgerLine]) -> None:
    named = [t for t in tickets if t.number and t.number == (credit.reverses or credit.number)]
    exact = [t for t in named if abs(t.quantity + credit.quantity) < _CLOSE]
    for ticket in (exact or [t for t in named if t.quantity > -credit.quantity and not credit.void])[:1]:
        _cancel(credit, ticket)


def _of_void(credit: LedgerLine, voided: list[LedgerLine]) -> None:
    """The ticket is marked as reversed and has a reversing line too; it must not be taken off twice."""
    same = [entry for entry in voided if abs(entry.quantity + credit.quantity) < _CLOSE]
    if ticket := _nearest(credit, same):
        _cancel(credit, ticket)


def _by_amount(credit: LedgerLine, tickets: list[LedgerLine]) -> None:
    if credit.reverses:  # it names a ticket from before these files
        return
    same = [ticket for ticket in tickets if abs(ticket.quantity + credit.quantity) < _CLOSE]
    if ticket := _nearest(credit, same):
        _cancel(credit, ticket)


def _in_part(credit: LedgerLine, tickets: list[LedgerLine]) -> None:
    """Takes a partial credit off the last delivery before it, which may be on several tickets."""
    if credit.void or credit.reverses:
        credit.dropped = "void" if credit.void else ""
        return
    last = _nearest(credit, [ticket for ticket in tickets if ticket.time < credit.time + DAY])
    visit = [ticket for ticket in tickets if last and abs(ticket.time - last.time) < DAY]
    if sum(ticket.quantity for ticket in visit) + credit.quantity > -_CLOSE:
        for ticket in sorted(visit, key=lambda ticket: abs(ticket.time - credit.time)):
            owed, credit.quantity = credit.quantity, max(credit.quantity, -ticket.quantity)
            owed -= credit.quantity
            _cancel(credit, ticket)
            credit.quantity = owed
