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

_MOST_DROPS = 200
_SAME_LOAD_SECONDS = 6 * HOUR


class _Drop(Struct):
    time: float
    quantity: float
    assumed_at: str | None = None
    """The tank, while the drop is known only from the truck's having stood there."""
    product: str | None = None
    compartments: tuple[int, ...] = ()
    """Those that the ticket names, else those that were planned."""


class _Account(Struct):
    loaded: float
    """What was on board at `since`."""
    since: float = 0.0
    drops: list[_Drop] = []
    before_assumed: tuple[float, float] | None = None
    """`loaded` and `since` as they were, while the last load is only assumed."""
    held: Held = ()
    """Of a truck that loads to order: what each compartment had at `since`."""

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
            account.loaded, account.since, account.held = cargo.quantity, time, cargo.held * vehicle.loads_to_order
            self._accounts[vehicle.id] = account

    def loaded(self, vehicle: Vehicle, loading: ev.Loading) -> None:
        """A reported loading takes the place of the one that was assumed."""
        account, time = self._account(vehicle), loading.time.timestamp()
        account.loaded, account.since = account.assumed_around(time) or (account.loaded, account.since)
        if time >= account.since:
            full = full_load(self._network, vehicle)
            topped_up = full if loading.quantity is None else account.at(time) + loading.quantity
            stated = total(loading.compartments) if loading.compartments else loading.on_board
            account.loaded = min(vehicle.capacity, topped_up if stated is None else stated)
            account.since, account.before_assumed = time, None
            account.held = loading.compartments * vehicle.loads_to_order
            self._accounts[vehicle.id] = account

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
        self._accounts[vehicle.id] = account

    def ticketed(self, vehicle: Vehicle, ticket: ev.Delivery, time: float, visit: Visit | None) -> None:
        planned = [one.number for one in visit.compartments] if visit else []
        self.dropped(vehicle, time, ticket.quantity, ticket.tank, ticket.compartments or planned)

    def take_back(self, vehicle: Vehicle, tank: str) -> None:
        """Forget the last assumed drop at a tank, now that the truth is known."""
        account = self._account(vehicle)
        if assumed := [drop for drop in account.drops if drop.assumed_at == tank]:
            account.drops.remove(assumed[-1])
            self._accounts[vehicle.id] = account

    def rewind(self, to: float) -> None:
        """What was dated later has happened by now, and must not keep the next loading out."""
        for name, account in self._accounts.items():
            if max([account.since, *(drop.time for drop in account.drops)]) > to:
                if (truck := self._network.vehicles.get(name)) and truck.loads_to_order:
                    account.held = self.cargo(truck).held
                account.loaded, account.since = total(account.held) or account.at(float("inf")), to
                account.drops, account.before_assumed = [], None
                self._accounts[name] = account

    def forget(self, vehicle: str) -> None:
        self._accounts.pop(vehicle, None)
