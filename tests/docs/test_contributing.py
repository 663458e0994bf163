"""The contributing page's examples, run as the page says to add them."""

import math
import re
import sys
from datetime import timedelta
from pathlib import Path
from types import ModuleType

from tests.builders import Bench, network_of, tank
from tests.gateway.vendors import Service, ago
from tests.serving import stand_in

from ullage import events as ev
from ullage.base.compiled import inner, plain_python
from ullage.errors import InputError
from ullage.rules import feasibility
from ullage_api import plan
from ullage_gateway.feeds.devices import Devices
from ullage_gateway.feeds.pollers.source import PollContext
from ullage_gateway.feeds.pollers.web import Web
from ullage_routing import policies
from ullage_routing.planner import drive
from ullage_routing.planner.memory import Search

ROOT = Path(__file__).parents[2]


def example(heading, name, monkeypatch, block=0, **names):
    """A block of code under a heading, as a module."""
    section = (ROOT / "docs" / "contributing.md").read_text().partition(f"## {heading}\n")[2]
    module = ModuleType(name)
    monkeypatch.setitem(sys.modules, name, module)
    vars(module).update(names)
    exec(re.findall(r"^```python\n(.*?)^```", section, re.M | re.S)[block], vars(module))
    return module


def test_the_new_rule_refuses_only_a_long_tour(monkeypatch):
    check = example("A new rule", "longest_tour", monkeypatch).check

    def lasting(hours):
        return [one.amount for one in check(type("Timed", (), {"start": 0.0, "end": hours * 3600}), [])]

    assert (lasting(4.5), lasting(5)) == ([], [1800])


def test_the_planner_plans_round_the_new_rule_and_names_it_for_a_tank_left_out(monkeypatch):
    every_rule = [*feasibility.rules(), example("A new rule", "longest_tour", monkeypatch).check]
    step, others = example("A new rule", "step", monkeypatch, 1, inner=inner, Search=Search), drive.keeps_rules
    monkeypatch.setattr(feasibility, "rules", lambda: every_rule)
    monkeypatch.setattr(drive, "keeps_rules", lambda s, shift: others(s, shift) and step._tours_are_short(s, shift))
    # One load would do for the near tanks, on a tour of over five hours.
    near = [tank(f"T{n}", 52 + 0.3 * math.cos(n), 5 + 0.5 * math.sin(n)) for n in range(4)]
    options = {"look-ahead": {"moves": 100}}
    bench = Bench(network_of([*near, tank("far", 53.0)], policy="look-ahead", policies=options))
    with plain_python():
        tours = bench.morning(**dict.fromkeys(bench.network.tanks, 4))
    assert {name for tour in tours for name in tour.promised} == {one.id for one in near}
    assert len(tours) > 1
    assert all(tour.end - tour.start <= timedelta(hours=4.5) for tour in tours)
    assert "would last more than 4.5 h" in bench.left_out()["far"].reason


def test_the_new_policy_plans_a_tour_for_each_tank_that_is_due(monkeypatch):
    example("A new policy", "ullage_routing.policies.one_each", monkeypatch)
    monkeypatch.setattr(policies, "POLICIES", (*policies.POLICIES, "one-each"))
    made = plan(ROOT / "examples/network", ROOT / "examples/readings.csv", policy="one-each", at="2026-02-16T05:00")
    assert {(tour["policy"], len(tour["stops"])) for tour in made["tours"]} == {("one-each", 1)}


def test_the_new_feed_goes_on_from_its_cursor_and_names_an_unknown_device(monkeypatch, tmp_path):
    acme = example("A new feed", "acme", monkeypatch)
    rows = [{"number": n, "serial": serial, "time": ago(1), "percent": 40} for n, serial in enumerate(["A", "A", "B"])]
    service = Service(lambda _path, query, *_: (200, rows[int(query["after"]) + 1 :]))
    context = PollContext(Web(), lambda: Devices(network_of([tank("T1", device="A")])), None, tmp_path)
    with stand_in(service) as url:
        known, unknown = acme.AcmeSource(acme.Acme(url=url), context).pages({"after": 0})
    context.web.close()
    assert [(type(event), event.tank) for event in known.events] == [(ev.Reading, "T1")]
    assert isinstance(unknown.events[0], InputError) and unknown.cursor == {"after": 2}
