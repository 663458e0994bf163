"""Fills that stop short, and tickets that are wrong, late or lost. A tank's day is the same under every policy."""

from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import DAY, HOUR
from ullage.network.model import Network, Tank
from ullage_simulator.chance import stream
from ullage_simulator.spec import RoughSpec

_SHORT_FILL = (0.6, 0.95)
"""Of the room."""


class Paperwork:
    def __init__(self, network: Network, rough: RoughSpec, seed: int) -> None:
        self._tanks, self._rough, self._seed = network.tanks, rough, seed
        alike: dict[tuple[str, str], list[str]] = {}
        for tank in network.tanks.values():
            alike.setdefault((tank.depot, tank.product), []).append(tank.id)
        self._next_in_the_list = {
            name: after
            for names in map(sorted, alike.values())
            for name, after in zip(names, [*names[1:], names[0]], strict=True)
        }

    def share_filled(self, tank: Tank, now: float) -> float:
        """Of the room: a metered hose may shut off early, and the driver then takes the tank for full."""
        rng = stream(self._seed, "short fill", tank.id, int(now // DAY))
        return rng.uniform(*_SHORT_FILL) if rng.random() < self._rough.short_fill_share else 1.0

    def written(self, ticket: ev.Delivery) -> tuple[float, ev.Delivery] | None:
        """When the office gets this ticket, and what it then says. None for one that is lost."""
        rough, time = self._rough, ticket.time.timestamp()
        rng = stream(self._seed, "ticket", ticket.tank, int(time // DAY))
        ticked, wrong, late, kind = rng.random(4)
        arrives = time + (late < rough.late_ticket_share) * round(rng.exponential(rough.late_ticket_hours) * HOUR)
        if not ticket.quantity:
            return time, ticket
        ticket = replace(ticket, filled=ticket.filled or bool(ticked < rough.called_full_share))
        if wrong >= rough.wrong_ticket_share:
            return arrives, ticket
        if kind < 0.2:
            return None
        if kind < 0.4:
            mistaken = replace(ticket, tank=self._next_in_the_list[ticket.tank])
        else:
            factor = 0.1 if kind < 0.55 else rng.uniform(0.6, 1.4)
            mistaken = replace(ticket, quantity=float(f"{ticket.quantity * factor:.4g}"))
        # The office catches a ticket for more than the tank holds.
        return arrives, ticket if mistaken.quantity > self._tanks[mistaken.tank].capacity else mistaken
