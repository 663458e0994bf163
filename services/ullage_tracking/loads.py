"""What each truck carries, from loads and tickets that may come late, out of order or not at all."""

from msgspec import Struct

from ullage.network.model import Vehicle
from ullage.state import Schema, State

_MOST_DROPS = 200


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

    def at(self, time: float) -> float:
        return max(0.0, self.loaded - sum(drop.quantity for drop in self.drops if self.since <= drop.time < time))


_ACCOUNTS = Schema("load_accounts", _Account)


class Loads:
    def __init__(self, state: State) -> None:
        self._accounts = state.table(_ACCOUNTS)

    def _account(self, vehicle: Vehicle) -> _Account:
        return self._accounts.get(vehicle.id) or _Account(vehicle.initial_load)

    def on_board(self, vehicle: Vehicle, time: float = float("inf")) -> float:
        return min(vehicle.capacity, self._account(vehicle).at(time))

    def loaded(self, vehicle: Vehicle, time: float, on_board: float) -> None:
        account = self._account(vehicle)
        if time >= account.since:
            account.loaded, account.since = min(on_board, vehicle.capacity), time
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

    def forget(self, vehicle: str) -> None:
        self._accounts.pop(vehicle, None)
