"""What each truck carries, from loads and tickets that may come late, out of order or not at all."""

from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from ullage import events as ev
from ullage.base.clock import HOUR
from ullage.base.state import Schema, State
from ullage.depot.network import DepotNetwork
from ullage.network.model import Vehicle
from ullage.rules.cargo import Cargo, Held, total
from ullage.rules.load_plan import draw, full_load
from ullage.tours.model import Visit

_MOST_DROPS, _MOST_LOADS = 200, 12
_SAME_LOAD_SECONDS = 6 * HOUR
_SAME_DROP_SECONDS = 3 * HOUR


class _Drop(Struct):
    time: float
    quantity: float
    assumed_at: str | None = None
    """The tank, while the drop is known only from the truck's having stood there."""
    product: str | None = None
    compartments: tuple[int, ...] = ()
    """Those that the ticket names, else those that were planned."""


class _Load(Struct):
    time: float
    loaded: float
    held: Held = ()
    top_up: float | None = None
    """What was taken on, where `loaded` follows from that and from what was left."""
    reported: bool = False
    in_place_of: "_Load | None" = None
    """The assumed load that this one replaced."""


class _Account(Struct):
    loaded: float
    """What was on board at `since`."""
    since: float = 0.0
    drops: list[_Drop] = []
    before_assumed: tuple[float, float] | None = None
    """`loaded` and `since` as they were, while the last load is only assumed."""
    held: Held = ()
    """Of a truck that loads to order: what each compartment had at `since`."""
    loads: list[_Load] = []
    """The last few in order, from which the fields above are worked out again after a correction."""

    def note(self, load: _Load) -> None:
        start = self.loads or [_Load(self.since, self.loaded, self.held)]
        self.loads = sorted([*start, load], key=lambda one: one.time)[-_MOST_LOADS:]

    def recount(self, capacity: float) -> None:
        for place, load in enumerate(self.loads):
            if place and load.top_up is not None:
                load.loaded = min(capacity, self.at(load.time) + load.top_up)
            self.loaded, self.since, self.held = load.loaded, load.time, load.held

    def assumed_around(self, time: float) -> tuple[float, float] | None:
        """`before_assumed`, if a loading at `time` is the one that was assumed: near it, with no drop between."""
        early, late = sorted((time, self.since))
        same = late - early <= _SAME_LOAD_SECONDS and not any(early <= drop.time < late for drop in self.drops)
        return self.before_assumed if same and self.before_assumed and time >= self.before_assumed[1] else None

    def at(self, time: float) -> float:
        return max(0.0, self.loaded - sum(drop.quantity for drop in self.drops if self.since <= drop.time < time))


_ACCOUNTS = Schema("load_accounts", _Account)


class Loads:
    def __init__(self, network: DepotNetwork, state: State) -> None:
        self._network = network
        self._accounts = state.table(_ACCOUNTS)

    def _account(self, vehicle: Vehicle) -> _Account:
        return self._accounts.get(vehicle.id) or _Account(vehicle.initial_load)

    def cargo(self, vehicle: Vehicle, time: float = float("inf")) -> Cargo:
        account = self._account(vehicle)
        if not vehicle.loads_to_order:
            return Cargo.of(vehicle, account.at(time))
        cargo = Cargo.of(vehicle, account.held or account.loaded)
        for drop in sorted((drop for drop in account.drops if account.since <= drop.time < time), key=lambda d: d.time):
            cargo = cargo.less(draw(cargo, drop.product, drop.quantity, drop.compartments))
        return cargo

    def assume_loaded(self, vehicle: Vehicle, load: Visit, time: float) -> None:
        """The tour shows that the truck has made this load, and no loading says how much."""
        account = self._account(vehicle)
        if time >= account.since:
            cargo = self.cargo(vehicle, time).after(load)
            account.before_assumed = account.loaded, account.since
            top_up = load.quantity if load.part_load and not vehicle.loads_to_order else None
            account.note(_Load(time, cargo.quantity, cargo.held * vehicle.loads_to_order, top_up))
            account.recount(vehicle.capacity)
            self._accounts[vehicle.id] = account

    def loaded(self, vehicle: Vehicle, loading: ev.Loading) -> None:
        """Book a reported loading, in place of the one that was assumed."""
        account, time, assumed = self._account(vehicle), loading.time.timestamp(), None
        if before := account.assumed_around(time):
            assumed = account.loads.pop() if account.loads else None
            account.loaded, account.since = before
        if time >= account.since:
            account.before_assumed = None
        stated = total(loading.compartments) if loading.compartments else loading.on_board
        loaded = min(vehicle.capacity, full_load(self._network, vehicle) if stated is None else stated)
        held, top_up = loading.compartments * vehicle.loads_to_order, loading.quantity if stated is None else None
        account.note(_Load(time, loaded, held, top_up, reported=True, in_place_of=assumed))
        account.recount(vehicle.capacity)
        self._accounts[vehicle.id] = account

    def unloaded(self, vehicle: Vehicle, loading: ev.Loading) -> None:
        """Take a reported loading back."""
        account, time = self._account(vehicle), loading.time.timestamp()
        if wrong := next((load for load in account.loads[1:] if load.reported and load.time == time), None):
            account.loads.remove(wrong)
            if wrong.in_place_of:
                account.note(wrong.in_place_of)
            account.recount(vehicle.capacity)
            if wrong.in_place_of is account.loads[-1]:
                account.before_assumed = account.loads[-2].loaded, account.loads[-2].time
            self._accounts[vehicle.id] = account

    def revise_drop(self, old: ev.Delivery, new: ev.Delivery | None) -> str | None:
        """Put `new` in the place of a ticket, or with None take it back. Returns the truck that it was booked on."""
        time = old.time.timestamp()
        drops = [
            (abs(drop.time - time), name, drop)
            for name, account in self._accounts.items()
            if old.vehicle in (None, name) and name in self._network.vehicles
            for drop in account.drops
            if drop.quantity == old.quantity and drop.assumed_at is None and abs(drop.time - time) <= _SAME_DROP_SECONDS
        ]
        if not drops:
            return None
        _, name, drop = min(drops, key=lambda found: found[0])
        account = self._accounts[name]
        if new:
            drop.quantity, drop.compartments = new.quantity, new.compartments or drop.compartments
        else:
            account.drops.remove(drop)
        account.recount(self._network.vehicles[name].capacity)
        self._accounts[name] = account
        return name

    def dropped(
        self,
        vehicle: Vehicle,
        time: float,
        quantity: float,
        tank: str,
        numbers: Sequence[int],
        *,
        assumed: bool = False,
    ) -> None:
        """`numbers` are the compartments that it most likely came from."""
        account, drop = self._account(vehicle), _Drop(time, quantity, tank if assumed else None)
        if vehicle.loads_to_order:
            served = self._network.tanks.get(tank)
            drop = replace(drop, product=served.product if served else None, compartments=tuple(numbers))
        account.drops.append(drop)
        if len(account.drops) > _MOST_DROPS:
            oldest = account.drops.pop(0)
            account.loaded -= oldest.quantity * (oldest.time >= account.since)
            account.loads = [load for load in account.loads if load.time > oldest.time]
        account.recount(vehicle.capacity)
        self._accounts[vehicle.id] = account

    def ticketed(self, vehicle: Vehicle, ticket: ev.Delivery, time: float, visit: Visit | None) -> None:
        planned = [one.number for one in visit.compartments] if visit else []
        self.dropped(vehicle, time, ticket.quantity, ticket.tank, ticket.compartments or planned)

    def take_back(self, vehicle: Vehicle, tank: str) -> None:
        """Forget the last assumed drop at a tank, now that the truth is known."""
        account = self._account(vehicle)
        if assumed := [drop for drop in account.drops if drop.assumed_at == tank]:
            account.drops.remove(assumed[-1])
            account.recount(vehicle.capacity)
            self._accounts[vehicle.id] = account

    def rewind(self, to: float) -> None:
        """Follow the clock being set back.

        What was dated later has happened by now, and must not keep the next loading out.
        """
        for name, account in self._accounts.items():
            if max([account.since, *(drop.time for drop in account.drops)]) > to:
                if (truck := self._network.vehicles.get(name)) and truck.loads_to_order:
                    account.held = self.cargo(truck).held
                account.loaded, account.since = total(account.held) or account.at(float("inf")), to
                account.drops, account.loads, account.before_assumed = [], [], None
                self._accounts[name] = account

    def forget(self, vehicle: str) -> None:
        self._accounts.pop(vehicle, None)
