"""Tours that have begun: what a new plan may change, and what it must leave."""

from datetime import timedelta

import pytest
from tests.builders import Bench, at, network_of, situation, tank, truck

from ullage import events as ev
from ullage.depot import views
from ullage.network.model import Order
from ullage.tours.model import Visit
from ullage_routing import planning

FRIDAY = 4
both_policies = pytest.mark.parametrize("policy", ["look-ahead", "reorder-point"])


def customer(name, lat, lon, capacity, level, usage, **fields):
    return tank(name, lat, lon, capacity=float(capacity), usage_per_day=float(usage), **fields), level


def lorry(name="V1", **fields):
    return truck(name, **{"capacity": 10_000.0, "shift": "Mon-Fri 07:00-17:00"} | fields)


class Firm(Bench):
    """At five in the morning, after four exact daily readings of each tank."""

    def __init__(self, customers, trucks=None, *, day=0, **settings):
        options = {"look-ahead": {"moves": 8000}, "reorder-point": {"iterations": 100}}
        super().__init__(network_of([one for one, _ in customers], trucks or [lorry()], policies=options, **settings))
        self.send(
            [
                ev.Reading(tank=one.id, time=at(4, day=day - ago), level=min(one.capacity, level + ago * usage))
                for ago in (3, 2, 1, 0)
                for one, level in customers
                if level is not None and (usage := one.usage_per_day)
            ]
        )
        self.now = at(5, day=day)
        self.tick(self.now)

    def wait_until(self, time):
        self.now = time
        self.tick(time)

    def begin(self, *drops, vehicle="V1"):
        """The first tour, ten minutes after its start. With drops, an unpinned one to just those."""
        if drops:
            for planned in self.tours():
                self.act(ev.CancelTour, tour=planned.id)
            visits = tuple(Visit(site=name, quantity=quantity) for name, quantity in drops)
            name = self.act(ev.EditTour, vehicle=vehicle, start=self.now + timedelta(hours=2), visits=visits).tour
            self.act(ev.PinTour, tour=name, pinned=False)
        tour = min(self.tours(), key=lambda tour: tour.start)
        self.wait_until(tour.start + timedelta(minutes=10))
        return self.tour(tour.id)

    def load(self, tour):
        self.wait_until(self.tour(tour.id).ahead[0].leave)
        self.send([ev.Loading(vehicle=tour.vehicle, time=self.now, on_board=10_000)])

    def serve(self, tour, quantity=None, **fields):
        drop = self.tour(tour.id).ahead[0]
        self.wait_until(drop.leave)
        quantity = quantity or drop.quantity
        self.send([ev.Delivery(tank=drop.site, vehicle=tour.vehicle, time=self.now, quantity=quantity, **fields)])

    def call(self, name, **fields):
        self.act(ev.SetOrder, order=Order(id=f"for-{name}", tank=name, **fields))

    def read(self, name, level):
        """As an estimate, since a single reading so far from the forecast is not believed."""
        self.append({"D1": [ev.Estimate(tank=name, as_of=self.now, level=level, level_sd=10.0, usage_per_day=100.0)]})
        self.wait_until(self.now + timedelta(minutes=1))

    def course(self, tour):
        return [visit.site for visit in self.tour(tour.id).ahead]

    def changes(self, tour):
        return [(change.kind, change.tank) for change in self.tour(tour.id).changes]

    def count(self, name):
        return self.view(views.COUNTS, "D1").get(name, 0)


def neighbours(**settings):
    """A is due on Friday. B, 110 m on, is served on call and will be dry by Sunday."""
    customers = [customer("A", 52.4, 5.0, 3000, 500, 200), customer("B", 52.401, 5.0, 3000, 300, 200, call_in=True)]
    return Firm(customers, day=FRIDAY, **settings)


def row(*levels, **fields):
    """Tanks A, B, C and so on, 11 km apart on the road north."""
    return [
        customer(chr(65 + n), 52.1 + n / 10, 5.0, 4000, level, 100, **fields.get(chr(65 + n), {}))
        for n, level in enumerate(levels)
    ]


@both_policies
def test_a_call_joins_the_tour_of_a_truck_that_is_still_loading(policy):
    firm = neighbours(policy=policy)
    tour = firm.begin()
    firm.call("B")
    assert sorted(firm.course(tour)) == ["A", "B", "D1"]
    changed = firm.tour(tour.id)
    (drop,) = [drop for drop in changed.drops if drop.site == "B"]
    assert (drop.order, drop.quantity) == ("for-B", pytest.approx(2600, abs=80))
    assert changed.revision == tour.revision + 1
    assert changed.changes[0].reason.startswith("B is added: it has ordered")
    assert len(firm.tours()) == 1
    assert firm.left_out() == {}
    assert firm.count("tours_refused") == 0


def test_the_stop_that_the_truck_is_heading_for_stays_first():
    firm = neighbours()
    tour = firm.begin()
    firm.load(tour)
    eta = firm.tour(tour.id).ahead[0].eta
    firm.wait_until(firm.now + timedelta(minutes=30))
    firm.call("B", latest=firm.now)
    assert firm.course(tour) == ["A", "B"]
    assert firm.tour(tour.id).ahead[0].eta == eta


@pytest.mark.parametrize("how", ["pinned", "turned off", "a paper's policy"])
def test_a_tour_may_be_left_alone(how):
    firm = neighbours(replan_under_way=how != "turned off", policy="change-revert" if "paper" in how else "look-ahead")
    tour = firm.begin()
    if how == "pinned":
        firm.act(ev.PinTour, tour=tour.id, pinned=True)
    firm.call("B")
    assert firm.course(tour) == ["D1", "A"]
    assert firm.changes(tour) == []


def test_a_fault_in_planning_tours_under_way_is_shown_and_costs_the_depot_no_plan(monkeypatch):
    monkeypatch.setattr(planning, "reroute", lambda situation: 1 / 0)
    plan = planning.propose("P1", situation(network_of([tank("T1")]), [5]), 0, strict=False)
    assert [tour.promised for tour in plan.tours] == [{"T1"}]
    assert "tours under way were left as they are (ZeroDivisionError" in plan.error


def test_a_plan_with_no_news_troubles_no_driver():
    firm = Firm(row(900, 950, 800, 900))
    tour = firm.begin()
    firm.load(tour)
    before = firm.tour(tour.id)
    firm.act(ev.Replan)
    assert firm.tour(tour.id) == before


def test_a_call_that_is_far_away_and_can_wait_is_left_to_a_later_tour():
    firm = Firm([*row(900, 900), customer("Z", 51.6, 5.0, 1000, 500, 20, call_in=True)])
    tour = firm.begin()
    firm.call("Z", latest=at(17, day=3))
    assert firm.changes(tour) == []


def test_a_call_that_the_load_cannot_cover_is_sent_with_a_load_of_its_own():
    firm = Firm([*row(100, 2000, 2000, 2000), customer("Z", 52.0, 5.05, 10_000, None, 300, call_in=True)])
    tour = firm.begin(("A", 3700), ("D", 1800))
    firm.load(tour)
    firm.call("Z", quantity=9000.0, latest=at(9, 45))
    assert firm.course(tour)[:3] == ["A", "D1", "Z"]
    changed = firm.tour(tour.id)
    assert changed.ahead[2].quantity == pytest.approx(9000)
    assert changed.late == ()
    assert any("at D1" in change.reason for change in changed.changes)


def test_a_customer_further_down_the_tour_who_calls_is_served_in_time():
    firm = Firm(row(2000, 2000, 2000, 2000))
    tour = firm.begin(("A", 1800), ("B", 1800), ("C", 1800), ("D", 1800))
    firm.load(tour)
    firm.call("D", latest=at(9, 10))
    assert firm.course(tour) == ["A", "D", "C", "B"]
    assert firm.tour(tour.id).late == ()


def test_an_empty_tank_is_handed_to_a_truck_that_can_be_there_sooner():
    far = [customer("A", 53.0, 5.0, 4000, 2000, 100), customer("B", 51.95, 5.0, 4000, 2000, 100, run_out_cost=5000.0)]
    firm = Firm(far, [lorry(), lorry("V2")])
    tour = firm.begin(("A", 1800), ("B", 1800))
    firm.load(tour)
    firm.read("B", 0)
    assert firm.changes(tour) == [("removed", "B")]
    (direct,) = [one for one in firm.tours() if one.vehicle == "V2"]
    assert direct.drops[0].site == "B"
    assert direct.drops[0].eta < at(9)


def test_a_tank_found_empty_is_brought_forward():
    firm = Firm(row(2000, 2000, 2000, 2000, D={"run_out_cost": 5000.0}))
    tour = firm.begin(("A", 1800), ("B", 1800), ("C", 1800), ("D", 1800))
    firm.load(tour)
    firm.read("D", 0)
    assert firm.course(tour)[:2] == ["A", "D"]
    assert firm.changes(tour)[0] == ("moved", "D")
    assert "run dry" in firm.tour(tour.id).changes[0].reason


def test_a_stop_that_has_no_room_any_more_is_taken_off():
    firm = Firm(row(2000, 2000, 2000))
    tour = firm.begin(("A", 1800), ("B", 1800), ("C", 1800))
    firm.load(tour)
    firm.read("C", 3700)
    firm.act(ev.Replan)
    assert firm.course(tour) == ["A", "B"]
    assert firm.tour(tour.id).changes[0].reason.startswith("C is taken off: it has room for only")


def test_stops_in_a_wasteful_order_are_put_in_a_shorter_one():
    firm = Firm(row(2000, 2000, 2000, 2000, 2000))
    tour = firm.begin(("A", 1800), ("E", 1800), ("B", 1800), ("D", 1800), ("C", 1800))
    firm.load(tour)
    firm.act(ev.Replan)
    assert firm.course(tour)[0] == "A"
    assert firm.tour(tour.id).distance_km < tour.distance_km - 50


def test_a_top_up_gives_way_to_a_call_when_the_shift_has_no_time_for_both():
    tanks = [*row(2000), customer("T", 52.1, 5.9, 4000, 2500, 50), customer("Z", 52.1, 4.2, 3000, 0, 300, call_in=True)]
    firm = Firm(tanks, [lorry(shift="Mon-Fri 07:00-12:30")], day=FRIDAY)
    tour = firm.begin(("A", 1800), ("T", 1200))
    firm.load(tour)
    firm.call("Z")
    assert firm.course(tour) == ["A", "Z"]
    assert firm.changes(tour) == [("added", "Z"), ("removed", "T")]
    assert firm.tour(tour.id).end <= at(12, 30, day=FRIDAY)


def test_a_stop_that_the_driver_could_not_make_is_not_put_back():
    firm = Firm(row(900, 100, 900))
    tour = firm.begin(("A", 2000), ("B", 2000), ("C", 2000))
    firm.load(tour)
    firm.act(ev.SkipStop, tour=tour.id, tank="B", reason="locked gate")
    firm.act(ev.Replan)
    assert "B" not in firm.course(tour)


@both_policies
def test_a_ticket_that_fills_a_tank_calls_off_its_second_load(policy):
    big = tank("A", 52.2, 5.0, capacity=24_000.0, usage_per_day=None)
    firm = Bench(network_of([big], [lorry()], policy=policy, policies={"look-ahead": {"moves": 8000}}))
    times = [at(9, day=-10) - timedelta(hours=160 * ago) for ago in range(12, -1, -1)]
    firm.send([ev.Delivery(tank="A", time=time, quantity=10_000, filled=time == times[0]) for time in times])
    firm.tick(at(5))
    for tour in firm.tours():
        firm.act(ev.CancelTour, tour=tour.id)
    for start in (at(7), at(11)):
        name = firm.act(ev.EditTour, vehicle="V1", start=start, visits=(Visit(site="A", quantity=10_000),)).tour
        firm.act(ev.PinTour, tour=name, pinned=False)
    firm.tick(at(7))
    firm.tick(at(9))
    plans = firm.view(views.COUNTS, "D1")["plans"]
    firm.send([ev.Delivery(tank="A", vehicle="V1", time=at(9), quantity=8000, filled=True)])
    assert firm.view(views.COUNTS, "D1")["plans"] == plans + 1
    assert not any(tour.promised for tour in firm.tours())


@pytest.mark.parametrize(("quantity", "more_plans"), [(2100, 0), (3800, 1)])
def test_only_a_ticket_that_is_far_from_the_plan_brings_a_new_one(quantity, more_plans):
    firm = Firm(row(1900, 1900, 1900))
    tour = firm.begin(("A", 1900), ("B", 1900), ("C", 1900))
    firm.load(tour)
    firm.wait_until(firm.tour(tour.id).ahead[0].leave)
    plans = firm.count("plans")
    firm.serve(tour, quantity)
    assert firm.count("plans") == plans + more_plans


def test_a_change_is_refused_once_the_truck_has_turned_to_a_stop_that_it_moves():
    firm = Firm([*row(2000, 2000, 2000), customer("Z", 52.1, 5.01, 3000, 0, 300, call_in=True)])
    tour = firm.begin(("A", 1800), ("B", 1800), ("C", 1800))
    firm.load(tour)
    firm._propose = False
    firm.call("Z")
    plan = firm._chain.workers("D1")["routing"].job().run()
    assert [visit.site for visit in plan.reroutes[0].ahead] == ["A", "Z", "B", "C"]
    firm.serve(tour)
    firm.append({"D1": [plan]})
    assert firm.course(tour) == ["B", "C"]
    assert "moved on" in firm.view(views.VERDICTS, "D1")[plan.id].reasons[0]


def test_a_change_still_holds_if_the_truck_has_gone_on_along_it():
    firm = Firm([*row(2000, 2000, 2000), customer("Z", 52.35, 5.0, 3000, 0, 300, call_in=True)])
    tour = firm.begin(("A", 1800), ("B", 1800), ("C", 1800))
    firm.load(tour)
    firm._propose = False
    firm.call("Z")
    plan = firm._chain.workers("D1")["routing"].job().run()
    firm.serve(tour)
    firm.append({"D1": [plan]})
    assert firm.course(tour)[0] == "B"
    assert sorted(firm.course(tour)) == ["B", "C", "Z"]


def short_of_product(**visit):
    """On Wednesday, with 1,400 L on board, a dispatcher sends 700 L each to A, which can wait, and to B."""
    customers = [customer("A", 52.2, 5.2, 3000, 1700, 150), customer("B", 52.3, 5.0, 10_000, 2000, 700)]
    firm = Firm(customers, [lorry(initial_load=1400.0)], day=2)
    for planned in firm.tours():
        firm.act(ev.CancelTour, tour=planned.id)
    visits = (Visit(site="A", quantity=700, **visit), Visit(site="B", quantity=700))
    return firm, firm.tour(firm.act(ev.EditTour, vehicle="V1", start=at(7, day=2), visits=visits).tour)


def test_a_stop_that_would_get_a_token_drop_is_skipped_before_its_leg():
    firm, tour = short_of_product()
    told = firm.instruction("V1")
    assert (told.tank, told.max_quantity) == ("A", 0)
    assert told.reason.startswith("Skip A: the product is kept for B")
    firm.wait_until(tour.start)
    assert firm.course(tour) == ["B"]
    assert firm.tour(tour.id).changes[0].reason == told.reason
    assert (firm.instruction("V1").tank, firm.instruction("V1").expected_quantity) == ("B", 1400)
    assert [alert.tank for alert in firm.alerts("skipped")] == ["A"]


def test_a_stop_that_was_promised_a_quantity_is_not_skipped():
    firm, tour = short_of_product(at_least=200)
    firm.wait_until(tour.start)
    assert firm.course(tour) == ["A", "B"]
    assert firm.instruction("V1").max_quantity >= 200


def test_a_stop_is_not_skipped_once_the_truck_is_well_on_its_way():
    firm, tour = short_of_product()
    firm.wait_until(tour.start + timedelta(minutes=20))
    assert firm.course(tour) == ["A", "B"]


def test_an_empty_truck_is_not_sent_on():
    firm = Firm([customer("Z", 52.05, 5.0, 20_000, 9000, 100), *row(2000, 2000)], replan_under_way=False)
    tour = firm.begin(("Z", 6000), ("A", 1800), ("B", 1800))
    firm.load(tour)
    firm.serve(tour, 10_000)
    assert firm.changes(tour) == [("skipped", "A"), ("skipped", "B")]
    assert firm.instruction("V1") is None


@both_policies
def test_each_quantity_on_a_tour_is_what_its_instruction_expects_and_none_is_a_token(policy):
    customers = [
        customer("A", 52.3, 5.3, 10_000, 1600, 800),
        customer("B", 52.2, 5.2, 6000, 1300, 430),
        customer("C", 52.2, 4.7, 3000, 1100, 180),
        customer("E", 52.3, 5.0, 3000, 700, 240),
    ]
    firm = Firm(customers, policy=policy)
    if not firm.tours():
        firm.wait_until(at(5, day=1))
    tour = firm.begin()
    firm.load(tour)
    for drop in tour.drops:
        told = firm.instruction("V1")
        assert (told.tank, told.expected_quantity) == (drop.site, pytest.approx(drop.quantity, rel=0.02))
        assert drop.quantity > 0.3 * firm.network.tanks[drop.site].capacity
        firm.serve(tour, drop.quantity)


def empty_on_friday_afternoon(**truck_fields):
    """At 15:15, when its tour would end after the shift."""
    firm = Firm([customer("A", 52.2, 5.0, 3000, 0, 200, call_in=True)], [lorry(**truck_fields)], day=FRIDAY)
    firm.wait_until(at(15, 15, day=FRIDAY))
    firm.call("A")
    return firm


def test_overtime_is_used_for_a_tank_that_would_be_dry_all_weekend():
    (tour,) = empty_on_friday_afternoon(max_overtime_hours=1.0).tours()
    assert at(17, day=FRIDAY) < tour.end < at(18, day=FRIDAY)
    assert tour.overtime_hours > 0


@pytest.mark.parametrize("start", [at(15, 15, day=FRIDAY), at(8, day=FRIDAY + 1)])
def test_a_dispatcher_can_overrule_the_shift_and_is_named_for_it(start):
    firm = empty_on_friday_afternoon()
    for planned in firm.tours():
        firm.act(ev.CancelTour, tour=planned.id)
    by_hand = {"vehicle": "V1", "start": start, "visits": (Visit(site="A", quantity=2850),)}
    assert "outside the shift" in firm.act(ev.EditTour, **by_hand).reasons[0]
    assert firm.tour(firm.act(ev.EditTour, **by_hand, overrule=True).tour).overruled_by == "desk"


@pytest.mark.parametrize(("minutes_late", "course"), [(7, ["A", "B", "C"]), (22, ["A", "C", "B"])])
def test_a_late_truck_makes_a_smaller_drop_before_closing_or_goes_there_sooner(minutes_late, course):
    firm = Firm(row(2000, 2000, 200, C={"hours": "07:00-09:42"}))
    tour = firm.begin(("A", 1800), ("B", 1800), ("C", 3600))
    firm.wait_until(at(7, 30) + timedelta(minutes=minutes_late))
    firm.send([ev.Loading(vehicle="V1", time=firm.now, on_board=10_000)])
    firm.act(ev.Replan)
    assert firm.course(tour) == course


def test_a_call_joins_a_truck_with_compartments_only_with_product_that_it_can_have():
    def station(name, lat, product, level, **fields):
        return customer(name, lat, 5.0, 20_000, level, 500, product=product, **fields)

    tanker = lorry(capacity=18_000.0, compartments=(6000.0, 6000.0, 6000.0), product="diesel;petrol", metered=False)
    stations = [station("A", 52.1, "diesel", 8000), station("Z", 52.11, "petrol", 0, call_in=True)]
    firm = Firm(stations, [tanker])
    tour = firm.begin(("A", 6000))
    loaded = tour.visits[0].compartments
    firm.call("Z", quantity=6000.0, latest=at(9, 30))
    assert firm.tour(tour.id).visits[0].compartments == loaded
    assert firm.count("tours_refused") == 0
    (drop,) = [drop for one in firm.tours() for drop in one.drops if drop.site == "Z"]
    assert drop.eta <= at(9, 30)
    assert sum(one.quantity for one in drop.compartments) == drop.quantity == 6000
