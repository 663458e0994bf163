"""What goes into each compartment at a load, and what each drop takes from which."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import combinations

from msgspec.structs import replace

from ullage.depot.network import DepotNetwork
from ullage.network.model import Vehicle
from ullage.rules.allotment import Allotment, Want, allot
from ullage.rules.cargo import SLACK_SHARE, Cargo, Held, spread, total
from ullage.tours.model import Compartment, Visit


def weight_kg(network: DepotNetwork, held: Iterable[Compartment]) -> float:
    return sum(one.quantity * network.density(one.product or "") for one in held)


def full_load(network: DepotNetwork, vehicle: Vehicle, product: str | None = None) -> float:
    """The most of one product that a truck may carry, by volume and by weight. By default, of its lightest."""
    if not vehicle.payload_kg:
        return vehicle.capacity
    density = min(map(network.density, vehicle.products if product is None else [product]))
    return min(vehicle.capacity, vehicle.payload_kg / density) if density else vehicle.capacity


def subsets(held: Sequence[Compartment]) -> Iterator[Held]:
    return (chosen for count in range(len(held) + 1) for chosen in combinations(held, count))


def draw(cargo: Cargo, product: str | None, quantity: float, preferred: Collection[int] = ()) -> Held:
    """The compartments that a drop is drawn from. With no `product`, any may be used.

    A meter drains the largest compartments first, so that what is left hinders the next load least. Without one, the
    whole compartments that come closest to the quantity go.
    """
    vehicle = cargo.vehicle
    own = [one for one in cargo.held if product is None or one.product == product or not vehicle.loads_to_order]
    if not vehicle.metered:

        def misfit(chosen: Held) -> tuple[float, int]:
            off = round(abs(total(chosen) - quantity) / vehicle.capacity, 3)
            return off, sum(one.number not in preferred for one in chosen)

        return tuple(replace(one, product=None) for one in min(subsets(own), key=misfit))
    drawn = []
    for one in sorted(own, key=lambda one: (one.number not in preferred, -vehicle.sizes[one.number - 1], one.number)):
        if (part := min(one.quantity, quantity)) > vehicle.capacity * SLACK_SHARE / 10:
            drawn.append(Compartment(number=one.number, quantity=part))
            quantity -= part
    return tuple(drawn)


def allotted(network: DepotNetwork, cargo: Cargo, wants: Iterable[tuple[str, float, float, float]]) -> Allotment:
    """Allot compartments to drops, each given as (tank, least, need, most)."""
    products = ((network.tanks[name].product, amounts) for name, *amounts in wants)
    asked = tuple(Want(product, network.density(product), *amounts) for product, amounts in products)
    return allot(cargo.vehicle, cargo.held, weight_kg(network, cargo.held), asked)


def with_load_plan(visits: Sequence[Visit], network: DepotNetwork, cargo: Cargo) -> tuple[Visit, ...]:
    """The visits, each open one with its compartments. A drop that the truck cannot bring whole gets what it can."""
    planned = list(visits)
    ahead = [
        at for at, visit in enumerate(visits) if visit.open and (visit.kind == "load" or visit.site in network.tanks)
    ]
    trips: list[list[int]] = [[]]
    for at in ahead:
        trips += [[]] * (visits[at].kind == "load")
        trips[-1] = [*trips[-1], at]
    for trip in filter(None, trips):
        own = [visits[at] for at in trip]
        own = _loaded(own, network, cargo) if own[0].kind == "load" else _drawn(own, network, cargo)
        for at, visit in zip(trip, own, strict=True):
            planned[at] = visit
        cargo = cargo.after_all(own)
    return tuple(planned)


def cut_to_load_plan(visits: Iterable[Visit]) -> tuple[Visit, ...]:
    """The visits of a truck that needs a load plan, with each open drop as large as its compartments make it."""
    return tuple(
        replace(visit, quantity=(got := total(visit.compartments)), at_least=min(visit.at_least, got))
        if visit.open and visit.kind == "drop"
        else visit
        for visit in visits
    )


def _loaded(trip: Sequence[Visit], network: DepotNetwork, cargo: Cargo) -> list[Visit]:
    (load, *drops), vehicle = trip, cargo.vehicle
    if not vehicle.loads_to_order:
        quantity = (
            cargo.quantity + load.quantity if load.part_load else max(cargo.quantity, full_load(network, vehicle))
        )
        load = replace(load, compartments=spread(vehicle, quantity))
        return [load, *_drawn(drops, network, cargo.after(load))]
    wants = [
        (d.site, min(d.quantity, max(network.tanks[d.site].min_drop, d.quantity / 4)), d.quantity, d.quantity)
        for d in drops
    ]
    quantities, numbers = allotted(network, cargo, wants)
    held = {one.number: one for one in cargo.held}
    for group in dict.fromkeys(filter(None, numbers)):
        product = network.tanks[drops[numbers.index(group)].site].product
        asked = sum(quantity for quantity, own in zip(quantities, numbers, strict=True) if own == group)
        more = asked - total(held[number] for number in group if number in held)
        for number in sorted(group, key=lambda number: -vehicle.sizes[number - 1]):
            before = held[number].quantity if number in held else 0.0
            if (part := min(more, vehicle.sizes[number - 1] - before)) > vehicle.capacity * SLACK_SHARE / 10:
                held[number] = Compartment(number=number, product=product, quantity=before + part)
                more -= part
    load = replace(load, compartments=tuple(held[number] for number in sorted(held)), part_load=False)
    cargo, planned = cargo.after(load), [load]
    for drop, quantity, own in zip(drops, quantities, numbers, strict=True):
        part_of_cargo = Cargo.of(vehicle, tuple(one for one in cargo.held if one.number in own))
        planned.append(
            replace(
                drop,
                compartments=draw(part_of_cargo, None, quantity, own)
                if vehicle.metered
                else _whole(part_of_cargo.held),
            )
        )
        cargo = _less_exactly(cargo, planned[-1].compartments)
    return planned


def _whole(held: Iterable[Compartment]) -> Held:
    return tuple(replace(one, product=None) for one in held)


def _less_exactly(cargo: Cargo, drawn: Held) -> Cargo:
    """Unlike `Cargo.less`, this keeps a heel: the next drop of the same load counts on it."""
    taken = {one.number: one.quantity for one in drawn}
    left = tuple(replace(one, quantity=one.quantity - taken.get(one.number, 0.0)) for one in cargo.held)
    return cargo._replace(quantity=total(left), held=tuple(one for one in left if one.quantity > 0))


def _drawn(drops: Sequence[Visit], network: DepotNetwork, cargo: Cargo) -> list[Visit]:
    """Draw drops from what is on board.

    Without a meter, a drop keeps its compartments as far as they hold its product.
    """
    products = [network.tanks[drop.site].product for drop in drops]
    kept: list[Held] = []
    for drop, product in zip(drops, products, strict=True):
        numbers = () if cargo.vehicle.metered else [one.number for one in drop.compartments]
        kept.append(_whole(one for one in cargo.held if one.number in numbers and one.product == product))
        cargo = _less_exactly(cargo, kept[-1])
    planned = []
    for drop, product, own in zip(drops, products, kept, strict=True):
        drawn = () if own else draw(cargo, product, drop.quantity)
        cargo = _less_exactly(cargo, drawn)
        planned.append(replace(drop, compartments=own or drawn))
    return planned
