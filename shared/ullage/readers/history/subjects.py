"""Assigns each row to a stream of its tank or truck, from the cells of its key."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ullage.errors import InputError
from ullage.files.ids import is_total, plain_id, total_of
from ullage.files.measures import is_quantity, unit_in
from ullage.files.numbers import AmbiguousError, is_missing
from ullage.files.vocabulary import cell_sense, header_sense
from ullage.files.writing import unguard
from ullage.readers.history.batch import TOTAL, Batch, Mask
from ullage.readers.history.catalogue import Key, family_of
from ullage.readers.history.columns import DoubtError
from ullage.readers.history.feed import Feed
from ullage.readers.history.level_columns import shows_of
from ullage.readers.history.roles import role_of
from ullage.readers.history.sample import Sample
from ullage.readers.history.store import Branch, RowStore, Stream
from ullage.readers.history.summary_rows import is_summary, statistic_of
from ullage.readers.history.weather_columns import scale_in

_UNKNOWN, _UNNAMED, _OTHER, _TOTAL, _SHARED, _PRODUCT, _PIECES = range(-1, -8, -1)
_MOST_KEYS = 100_000
_SERVED = ("branch", "depot", "customer")


class Subjects:
    def __init__(self, sample: Sample, feeds: list[Feed], store: RowStore) -> None:
        self._sample, self._feeds, self._store = sample, feeds, store
        self._summaries: dict[str, bool] = {}
        self._streams: dict[Feed, dict[object, int]] = defaultdict(dict)
        self._seen: set[str] = set()
        self._lone_entity = ""

    def wanted(self, feed: Feed, batch: Batch) -> Mask:
        """The rows that hold the feed's measure."""
        if feed.only:
            return np.array([cell.strip() in feed.only[1] for cell in batch.columns[feed.only[0]]], dtype=np.bool_)
        if feed.entities:
            cells = batch.columns[feed.key.tank[0]]
            tanks = {name for name in set(cells) if self._is_a_tanks(name.strip())}
            return np.array([cell in tanks for cell in cells], dtype=np.bool_)
        return np.ones(len(batch), dtype=np.bool_)

    def _is_a_tanks(self, entity: str) -> bool:
        """Whether a Home Assistant entity may be a tank's level. Its exports hold every sensor that was on screen."""
        if self._store.catalogue.tank(entity):
            return True
        name = entity.removeprefix("sensor.")
        other = role_of(name) in ("capacity", "room", "quantity") or (
            role_of(name) == "other" and not header_sense(name).has("id")
        )
        return not (other or entity.startswith(("binary_", "climate.", "weather.")))

    def streams(self, feed: Feed, batch: Batch, keep: Mask, cell_units: Mapping[str, str]) -> NDArray[np.int32]:
        """Each row's stream number. Rows with no known tank or truck are taken out of `keep`."""
        parts = [batch.columns[at] for at in feed.key.columns]
        units: Sequence[str] = batch.columns[feed.extras["unit"]] if "unit" in feed.extras and not feed.side else ()
        if cell_units:
            stated = zip(batch.columns[feed.value], units or [""] * len(batch), strict=True)
            units = [cell_units.get(cell, unit) for cell, unit in stated]
        products = batch.columns[feed.extras["product"]] if "product" in feed.extras else ()
        served = [batch.column(feed.extras[name]) if name in feed.extras else () for name in _SERVED]
        parts += filter(None, (units, products, *served))
        keys: Sequence[object] = parts[0] if len(parts) == 1 else list(zip(*parts, strict=True)) or [0] * len(batch)
        known = self._streams[feed]
        if len(known) > _MOST_KEYS:  # junk names must not fill memory
            known = self._streams[feed] = {key: number for key, number in known.items() if number >= 0}
        if not known.keys() >= set(keys):
            for index in np.flatnonzero(keep).tolist():
                if keys[index] not in known:
                    unit, product, branch, depot, customer = (
                        cells[index].strip() if cells else "" for cells in (units, products, *served)
                    )
                    key, where = self._key(feed, batch, index), Branch(branch or depot, customer, bool(depot))
                    try:
                        known[keys[index]] = self._open(feed, key, unit, product, where)
                    except AmbiguousError as error:
                        raise DoubtError(str(error), index) from None
        numbers = np.array([known.get(key, _UNNAMED) for key in keys], dtype=np.int32)
        if (numbers[keep] < 0).any():
            self._refuse(feed, batch, keep, numbers)
        return numbers

    def _refuse(self, feed: Feed, batch: Batch, keep: Mask, numbers: NDArray[np.int32]) -> None:
        subject = "truck" if feed.kind == "positions" else "tank"
        causes = {
            _UNNAMED: f"with no {subject}",
            _UNKNOWN: f"of an unknown {subject}",
            _SHARED: "with a name that several tanks share",
            _OTHER: "of another measure",
            _TOTAL: TOTAL,
            _PRODUCT: "of a product that the tank does not hold",
            _PIECES: "of a fee or another item",
        }

        def name(index: int) -> str:
            key = "/".join(filter(None, self._key(feed, batch, index)))
            return repr(key) if key else ""

        for code, cause in causes.items():
            batch.refuse(keep, numbers == code, cause, name)

    def _key(self, feed: Feed, batch: Batch, index: int) -> Key:
        def cell(at: int) -> str:
            text = " ".join(unguard(batch.columns[at][index]).split())
            return "" if is_missing(text) and not self._store.catalogue.tanks.find(text) else text

        return feed.key.key(cell) if feed.key else Key(tank=feed.name)

    def _open(self, feed: Feed, key: Key, unit_cell: str, product: str, branch: Branch) -> int:
        store, network = self._store, self._store.catalogue.network
        unit, label, shows = feed.unit, feed.label, feed.shows
        if feed.entities:
            unit, label, shows = unit_in(key.tank), key.tank, shows_of(key.tank.removeprefix("sensor."))
        if unit_cell and not is_missing(unit_cell):
            stated = unit_cell if "_" in unit_cell and is_quantity(unit_cell) else unit_in(unit_cell)
            if feed.kind == "tickets" and cell_sense(unit_cell).has("pieces"):
                return _PIECES
            if feed.kind == "tickets" and not (is_quantity(stated) or store.options.quantity_unit):
                raise AmbiguousError(f"{unit_cell[:20]!r} is no unit of quantity that is known; give --quantity-unit")
            if stated in (None, "unusable") and not unit and (feed.entities or not store.options.level_unit):
                if feed.entities or scale_in(unit_cell) or unit_cell.lower() in ("v", "dbm", "db"):
                    return _OTHER
                raise AmbiguousError(f"{unit_cell[:20]!r} is not a unit that can be used; give --level-unit")
            unit = unit if stated in (None, "unusable") else stated
        if not (key.tank or (key.site and not (feed.key.tank and network is None))):
            return _TOTAL if is_total(key.site) or statistic_of(key.site) else _UNNAMED
        subject = store.resolve("positions", key.tank) if feed.kind == "positions" else store.catalogue.tank_of(key)
        if branch.name and feed.kind != "positions":
            subject = store.catalogue.tanks.find("/".join(filter(None, (branch.name, *key)))) or subject
        if not subject and feed.key and any(map(self._is_total, key)):
            return _TOTAL
        self._seen.update(filter(None, key))
        if not subject and not network and feed.kind != "positions":
            key = Key(*(plain_id(part) for part in key))
            subject = store.resolve(feed.kind, "/".join(filter(None, key)))
        if not (subject := subject or self._lone_subject(feed, key.tank)):
            return _SHARED if any(len(store.catalogue.tanks.owners(name)) > 1 for name in key.names()) else _UNKNOWN
        held = family_of(network.tanks[subject].product) if network and product else None
        if held and family_of(product) not in (None, held):
            return _PRODUCT
        stream = Stream(feed.kind, subject, self._sample.grid.label, label, unit, side=feed.side, shows=shows)
        stream.certain, stream.key, stream.product = feed.certain, key, product
        stream.typed, stream.branch = bool(unit_cell), branch
        return store.open_stream(stream)

    def _is_total(self, name: str) -> bool:
        if statistic_of(name) and not self._store.catalogue.network and self._feeds[0].kind != "positions":
            if name not in self._summaries:
                self._summaries[name] = is_summary(self._sample, self._feeds, name)
            return self._summaries[name]
        return is_total(name) or total_of(name) in self._seen

    def _lone_subject(self, feed: Feed, name: str) -> str | None:
        """A file that names no tank is about the network's only one."""
        names = self._store.catalogue.vehicles if feed.kind == "positions" else self._store.catalogue.tanks
        nameless = feed.nameless and not feed.key and not self._store.options.name
        if feed.entities and names.only:
            if self._lone_entity:
                both = f"{self._lone_entity!r} and {name!r}"
                raise InputError(f"{self._sample.where}: {both} could each be the level; give --level-column")
            self._lone_entity = name
        if nameless and not names.only and self._store.catalogue.network:
            what, option = ("truck", "--vehicle-column") if feed.kind == "positions" else ("tank", "--tank-column")
            raise InputError(f"{self._sample.where}: no column names the {what}; give {option}, or --id for just one")
        return names.only if nameless or feed.entities else None
