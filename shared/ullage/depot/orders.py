"""A depot's open orders: which is next for a tank, and how much of each is still to come."""

import copy
import math
from collections.abc import Iterator, Mapping
from datetime import datetime

from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY
from ullage.base.state import Schema, State
from ullage.network.model import Order
from ullage.tours.model import Visit

ORDERS = Schema("orders", Order)
ORDERED_AT = Schema("ordered_at", datetime)

MOST_OF_AN_ORDER = 0.9
"""The share that closes it. Meters and gauges differ, and nobody drives out again for the last few percent."""


class OrderBook(Mapping[str, Order]):
    """By id, as they were placed."""

    def __init__(self, state: State) -> None:
        self._orders = state.table(ORDERS)
        self._ordered_at = state.table(ORDERED_AT)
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
        """An order that is changed keeps what has come, unless it is now for another tank."""
        if (old := self._orders.get(order.id)) and old.tank != order.tank:
            self.close(order.id)
        elif old:
            order = replace(order, delivered=max(order.delivered, old.delivered))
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
        time = ticket.time.timestamp()
        order = next((one for one in self.of(ticket.tank) if self._opened(one) <= time), None)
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

    def _opened(self, order: Order) -> float:
        opened = order.earliest or self._ordered_at.get(order.id)
        return opened.timestamp() if opened else -math.inf

    def _due(self, order: Order) -> float:
        """One with no deadline ranks as if it had a day, so that a stated deadline today comes first."""
        return order.latest.timestamp() if order.latest else self._opened(order) + DAY
