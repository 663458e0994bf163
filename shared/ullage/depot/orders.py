"""A depot's open orders: which is next for a tank, and how much of each is still to come."""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime

from msgspec import Struct
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY
from ullage.base.state import Schema, State
from ullage.events.ledger import content_of
from ullage.network.model import Order
from ullage.tours.model import Visit


class Shelved(Struct, frozen=True):
    """An order that was withdrawn, or whose tank was retired."""

    order: Order
    ordered_at: datetime | None
    with_tank: bool
    """It opens again when its tank returns."""


class Served(Struct, frozen=True):
    """A tank's orders that tickets have counted towards, as they were before, and its tickets since."""

    orders: tuple[tuple[Order, datetime | None], ...] = ()
    tickets: tuple[tuple[ev.Delivery, float], ...] = ()
    """Each with its truck's capacity."""


ORDERS = Schema("orders", Order)
SHELVED = Schema("shelved_orders", Shelved)
_MOST_WITHDRAWN = 2000
ORDERED_AT = Schema("ordered_at", datetime)
SERVED = Schema("served_orders", Served)
_MOST_TICKETS = 24
"""After so many deliveries to a tank, a corrected ticket opens no order again."""

MOST_OF_AN_ORDER = 0.9
"""The share that closes it. Meters and gauges differ, and nobody drives out again for the last few percent."""


class OrderBook(Mapping[str, Order]):
    """By id, as they were placed."""

    def __init__(self, state: State) -> None:
        self._orders = state.table(ORDERS)
        self._ordered_at = state.table(ORDERED_AT)
        self._shelved = state.table(SHELVED)
        self._served = state.table(SERVED)
        self._by_tank: dict[str, list[Order]] | None = None

    def __getitem__(self, name: str) -> Order:
        return self._orders[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._orders)

    def __len__(self) -> int:
        return len(self._orders)

    def copy(self) -> "OrderBook":
        twin = copy.copy(self)
        twin._orders, twin._ordered_at = self._orders.copy(), self._ordered_at.copy()
        return twin

    def of(self, tank: str) -> list[Order]:
        """A tank's orders, the first due first, each with the quantity that is still to come."""
        if self._by_tank is None:
            self._by_tank = {}
            for order in sorted(self._orders.values(), key=self._due):
                rest = order.quantity and order.quantity - order.delivered
                self._by_tank.setdefault(order.tank, []).append(replace(order, quantity=rest))
        return self._by_tank.get(tank, [])

    def next_order(self, tank: str, open_by: float = math.inf) -> Order | None:
        """The order that a drop at this tank serves: the first due of those whose `earliest` has come by then."""
        return next((one for one in self.of(tank) if not one.earliest or one.earliest.timestamp() <= open_by), None)

    def served_by(self, drop: Visit) -> Order | None:
        """The order that a drop names, while that is open; else the tank's next."""
        named = next((order for order in self.of(drop.site) if order.id == drop.order), None)
        return named or self.next_order(drop.site, drop.eta.timestamp() if drop.eta else math.inf)

    def place(self, order: Order, now: datetime | None) -> None:
        """Add or change an order. An order that is changed keeps what has come, unless it is now for another tank.

        So does one that was withdrawn and is placed again just as it was.
        """
        shelved = self._shelved.pop(order.id, None)
        if shelved and replace(shelved.order, delivered=order.delivered) == order:
            self._reopen(shelved)
        if (old := self._orders.get(order.id)) and old.tank != order.tank:
            self.close(order.id)
        elif old:
            order = replace(order, delivered=max(order.delivered, old.delivered))
        self._restate(old or order, order if old and old.tank == order.tank else None)
        self._orders[order.id], self._by_tank = order, None
        if now:
            self._ordered_at.setdefault(order.id, now)
        if order.quantity and order.delivered >= MOST_OF_AN_ORDER * order.quantity:
            self.close(order.id)

    def start_clock(self, now: datetime) -> None:
        """Orders placed before the first tick count from it."""
        self._ordered_at.update(dict.fromkeys(self._orders, now))
        self._by_tank = None

    def book(self, ticket: ev.Delivery, truckload: float) -> None:
        """Count a ticket towards its order. A late ticket from before the customer called counts towards none."""
        if len(self._served.get(ticket.tank, Served()).tickets) >= _MOST_TICKETS:
            del self._served[ticket.tank]
        served = self._served.get(ticket.tank)
        if served and any(later.time > ticket.time for later, _ in served.tickets):
            self._recount(ticket.tank, served.orders, [*served.tickets, (ticket, truckload)])
        else:
            self._count(ticket, truckload)

    def unbook(self, ticket: ev.Delivery) -> None:
        """Leave the tank's orders as they would be had this ticket never come."""
        served = self._served.get(ticket.tank, Served())
        others = [pair for pair in served.tickets if content_of(pair[0]) != content_of(ticket)]
        if len(others) < len(served.tickets):
            self._recount(ticket.tank, served.orders, others)

    def _recount(
        self, tank: str, orders: Iterable[tuple[Order, datetime | None]], tickets: list[tuple[ev.Delivery, float]]
    ) -> None:
        del self._served[tank]
        for order, ordered_at in orders:
            self._reopen(Shelved(order, ordered_at, with_tank=False))
        for ticket, truckload in sorted(tickets, key=lambda pair: pair[0].time):
            self._count(ticket, truckload)

    def _restate(self, old: Order, new: Order | None) -> None:
        """A recount starts from an order as it now is, and leaves out one that was withdrawn or placed anew."""
        if served := self._served.get(old.tank):
            orders = tuple(
                (replace(new, delivered=order.delivered) if new and order.id == old.id else order, time)
                for order, time in served.orders
                if new or order.id != old.id
            )
            self._served[old.tank] = replace(served, orders=orders)

    def _count(self, ticket: ev.Delivery, truckload: float) -> None:
        time, served = ticket.time.timestamp(), self._served.get(ticket.tank, Served())
        order = next((one for one in self.of(ticket.tank) if self._opened(one) <= time), None)
        if order and all(order.id != before.id for before, _ in served.orders):
            served = replace(served, orders=(*served.orders, (self._orders[order.id], self._ordered_at.get(order.id))))
        if served.orders:
            self._served[ticket.tank] = replace(served, tickets=(*served.tickets, (ticket, truckload)))
        if order is None or ticket.quantity <= 0:
            return
        total, ordered = order.delivered + ticket.quantity, self._orders[order.id].quantity
        # An order to fill stays open only where the truck ran empty first.
        done = total >= MOST_OF_AN_ORDER * ordered if ordered else ticket.quantity < MOST_OF_AN_ORDER * truckload
        if done or ticket.filled:
            self.close(order.id)
        else:
            self._orders[order.id], self._by_tank = replace(self._orders[order.id], delivered=total), None

    def close(self, name: str) -> None:
        for table in (self._orders, self._ordered_at):
            table.pop(name, None)
        self._by_tank = None

    def withdraw(self, name: str) -> None:
        if name in self._orders:
            self._shelve(name, with_tank=False)
        elif name in self._shelved:
            self._shelved[name] = replace(self._shelved[name], with_tank=False)
        if len(self._shelved) > _MOST_WITHDRAWN:
            for key in [key for key, row in self._shelved.items() if not row.with_tank][:-_MOST_WITHDRAWN]:
                del self._shelved[key]

    def suspend(self, tank: str, *, keep: bool) -> None:
        for order in self.of(tank):
            self._shelve(order.id, with_tank=True)
        self._served.pop(tank, None)
        for name in [] if keep else self._waiting_for(tank):
            del self._shelved[name]

    def resume(self, tank: str) -> None:
        for name in self._waiting_for(tank) if self._shelved else []:
            self._reopen(self._shelved.pop(name))

    def rewind(self, to: datetime) -> None:
        self._ordered_at.update({name: to for name, time in self._ordered_at.items() if time > to})
        self._by_tank = None

    def _waiting_for(self, tank: str) -> list[str]:
        return [name for name, row in self._shelved.items() if row.with_tank and row.order.tank == tank]

    def _shelve(self, name: str, *, with_tank: bool) -> None:
        self._restate(self._orders[name], None)
        self._shelved[name] = Shelved(self._orders[name], self._ordered_at.get(name), with_tank)
        self.close(name)

    def _reopen(self, shelved: Shelved) -> None:
        self._orders[shelved.order.id], self._by_tank = shelved.order, None
        if shelved.ordered_at:
            self._ordered_at[shelved.order.id] = shelved.ordered_at

    def _opened(self, order: Order) -> float:
        opened = order.earliest or self._ordered_at.get(order.id)
        return opened.timestamp() if opened else -math.inf

    def _due(self, order: Order) -> float:
        """The time by which orders are ranked.

        One with no deadline ranks as if it had a day, so that a stated deadline today comes first.
        """
        return order.latest.timestamp() if order.latest else self._opened(order) + DAY
