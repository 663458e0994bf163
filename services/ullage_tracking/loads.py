"""What each truck carries, from loads and tickets that may come late, out of order or not at all."""

from msgspec import Struct

from ullage import events as ev
from ullage.base.clock import HOUR
from ullage.base.state import Schema, State
from ullage.network.model import Vehicle
from ullage.rules.cargo import Cargo
from ullage.tours.model import Visit

_MOST_DROPS = 200
_SAME_LOAD_SECONDS = 6 * HOUR


class _Drop(Struct):
    time: float
    quantity: float
    assumed_at: str | None = None
    """The tank, while the drop is known only from the truck's having stood there."""


class _Account(Struct):
    loaded: float
    """What was on board at `since`."""
    since: float = 0.0
    drops: list[_Drop] = []
    before_assumed: tuple[float, float] | None = None
    """`loaded` and `since` as they were, while the last load is only assumed."""

    def assumed_around(self, time: float) -> tuple[float, float] | None:
        """`before_assumed`, if a loading at `time` is the one that was assumed: near it, with no drop between."""
        early, late = sorted((time, self.since))
        same = late - early <= _SAME_LOAD_SECONDS and not any(early <= drop.time < late for drop in self.drops)
        return self.before_assumed if same and self.before_assumed and time >= self.before_assumed[1] else None

    def at(self, time: float) -> float:
        return max(0.0, self.loaded - sum(drop.quantity for drop in self.drops if self.since <= drop.time < time))


_ACCOUNTS = Schema("load_accounts", _Account)


class Loads:
    def __init__(self, state: State) -> None:
        self._accounts = state.table(_ACCOUNTS)

    def _account(self, vehicle: Vehicle) -> _Account:
        return self._accounts.get(vehicle.id) or _Account(vehicle.initial_load)

    def on_board(self, vehicle: Vehicle) -> float:
        return min(vehicle.capacity, self._account(vehicle).at(float("inf")))

    def assume_loaded(self, vehicle: Vehicle, load: Visit, time: float) -> None:
        """The tour shows that the truck has made this load, and no loading says how much."""
        account = self._account(vehicle)
        if time >= account.since:
            account.before_assumed = account.loaded, account.since
            account.loaded, account.since = Cargo.of(vehicle, account.at(time)).after(load).quantity, time
            self._accounts[vehicle.id] = account

    def loaded(self, vehicle: Vehicle, loading: ev.Loading) -> None:
        """A reported loading takes the place of the one that was assumed."""
        account, time = self._account(vehicle), loading.time.timestamp()
        account.loaded, account.since = account.assumed_around(time) or (account.loaded, account.since)
        if time >= account.since:
            topped_up = vehicle.capacity if loading.quantity is None else account.at(time) + loading.quantity
            account.loaded = min(vehicle.capacity, topped_up if loading.on_board is None else loading.on_board)
            account.since, account.before_assumed = time, None
            self._accounts[vehicle.id] = account

    def dropped(self, vehicle: Vehicle, time: float, quantity: float, *, assumed_at: str | None = None) -> None:
        account = self._account(vehicle)
        account.drops.append(_Drop(time, quantity, assumed_at))
        if len(account.drops) > _MOST_DROPS:
            oldest = account.drops.pop(0)
            account.loaded -= oldest.quantity * (oldest.time >= account.since)
        self._accounts[vehicle.id] = account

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
                account.loaded, account.since = account.at(float("inf")), to
                account.drops, account.before_assumed = [], None
                self._accounts[name] = account

    def forget(self, vehicle: str) -> None:
        self._accounts.pop(vehicle, None)
