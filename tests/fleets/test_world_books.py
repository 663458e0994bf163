"""The simulated world's own checks can fail."""

from datetime import UTC

from tests.builders import at, truck

from ullage.network.model import Product
from ullage.tours.model import Compartment
from ullage_simulator.world.hold import Hold
from ullage_simulator.world.tachograph import Tachograph


def test_a_load_onto_another_product_is_counted_as_mixed():
    hold = Hold(truck(compartments=(4000.0, 8000.0), product="a;b"), {"a": Product(id="a", density=0.5)})
    assert hold.load([Compartment(number=1, product="a", quantity=3000.0)]) == 0
    assert hold.kilograms == 1500
    hold.drain([1], "a", 2000.0)
    assert hold.load([Compartment(number=1, product="b", quantity=3000.0)]) == 1


def test_the_tachograph_names_each_limit_that_is_passed():
    def broken(*stints, rules="eu", exempt=False):
        hours = Tachograph(rules, UTC)
        for start, length in stints:
            hours.record(start.timestamp(), length * 3600, driving=True, exempt=exempt)
        return {name for name, _ in hours.broken}

    assert broken((at(6), 4.5), (at(11, 15), 4.5)) == set()
    assert broken((at(6), 4.5), (at(11), 1)) == {"stint_driving"}
    assert broken((at(6), 4), (at(11), 4), (at(16), 2)) == {"day_driving"}
    assert broken((at(12), 4), (at(2, day=1), 1)) == {"day_span"}
    assert broken((at(6), 9), exempt=True) == set()
    assert "week_work" in broken(*((at(hour, day=day), 5.5) for day in range(6) for hour in (6, 12)), rules="us")
