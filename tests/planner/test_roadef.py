import gzip
import json

import numpy as np
import pytest
from scipy.optimize import linprog
from tests.planner.instances import customer, driver, instance_xml, random_xml, trailer

from ullage.errors import InputError
from ullage_routing.planner.search import Effort, solve
from ullage_routing.roadef.checker import check
from ullage_routing.roadef.instance import read_instance
from ullage_routing.roadef.solution import read_solution
from ullage_routing.roadef.translation import plan_instance, to_problem, to_shifts


@pytest.fixture
def read(tmp_path):
    def from_bytes(data):
        (tmp_path / "instance.xml").write_bytes(data)
        return read_instance(tmp_path / "instance.xml")

    return from_bytes


@pytest.mark.parametrize("seed", range(12))
def test_the_checker_finds_the_plan_feasible_at_the_cost_that_the_search_says(read, seed):
    instance = read(random_xml(seed))
    problem = to_problem(instance)
    solution = solve(problem, Effort(moves=60_000), seed=seed)
    verdict = check(instance, to_shifts(instance, problem, solution))
    assert verdict.violations == []
    assert (verdict.cost, verdict.delivered) == pytest.approx((solution.cost, solution.delivered))


@pytest.mark.parametrize("seed", range(3))
def test_no_other_quantities_would_deliver_more_on_the_same_shifts(read, seed):
    problem = to_problem(read(random_xml(seed)))
    solution = solve(problem, Effort(moves=60_000))
    drops, capacities, drawn_on = [], [truck.load for truck in problem.trucks], list(range(len(problem.trucks)))
    for shift in solution.shifts:
        for stop in shift.stops:
            if stop.loads:
                drawn_on[shift.truck] = len(capacities)
                capacities.append(problem.trucks[shift.truck].capacity)
            else:
                drops.append((stop.site, stop.arrival // 60, drawn_on[shift.truck]))
    sites, steps, loads = np.array(drops).T
    rows, limits = [loads == load for load in range(len(capacities))], capacities
    for site, tank in enumerate(problem.tanks):
        so_far = ((sites == site) & (steps <= np.arange(problem.steps)[:, None])).astype(float)
        rows, limits = [*rows, *so_far, *-so_far], [*limits, *tank.room, *-tank.need]
    bounds = [(problem.tanks[site].min_drop, problem.tanks[site].max_drop) for site, _, _ in drops]
    most = -linprog(-np.ones(len(drops)), np.array(rows), limits, bounds=bounds).fun
    assert solution.delivered == pytest.approx(most, rel=0.002)


def test_a_seed_repeats_its_plan_and_another_does_not(read):
    instance = read(random_xml(0))
    first, again, other = (plan_instance(instance, Effort(moves=20_000), seed=seed) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    "orders",
    [
        [(100, 1500, 3000), (1000, 2500, 1000)],
        [(100, 2500, 3000), (1000, 1200, 1000)],
        [(100, 1500, 3000), (100, 1500, 2800)],
    ],
    ids=["overlapping", "nested", "together"],
)
def test_orders_that_are_open_at_once_each_get_their_quantity(read, orders):
    minutes = [[0, 10, 60], [10, 0, 60], [60, 60, 0]]
    instance = read(
        instance_xml(minutes, [driver(0, [(0, 2879)], [0])], [trailer(0)], [customer(2, [], orders=orders)], 48)
    )
    assert check(instance, plan_instance(instance, Effort(moves=20_000))).violations == []


@pytest.mark.parametrize("name", ["V_1.7", "V2.15"])
def test_a_brief_search_comes_within_the_targets_on_a_real_instance(real_data, name):
    instance = read_instance(real_data / "roadef" / f"{name}.xml.gz")
    verdict = check(instance, plan_instance(instance, Effort(moves=1_000_000)))
    assert verdict.violations == []
    assert verdict.ratio < {"V_1.7": 1.05 * 0.012201, "V2.15": 1.15 * 0.024495}[name]


@pytest.mark.parametrize(
    "saved",
    [gzip.compress, lambda data: b"\xef\xbb\xbf" + data, lambda data: data.decode().encode("utf-16"), bytes.lower],
    ids=["gzip", "bom", "utf-16", "lower case"],
)
def test_an_instance_reads_the_same_however_it_was_saved(read, saved):
    assert repr(read(saved(random_xml(0, 2)))) == repr(read(random_xml(0, 2)))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:900], "not valid XML.*line 1"),
        (lambda data: gzip.compress(data)[:-20], "cannot be read"),
        (lambda data: b'<!DOCTYPE a [<!ENTITY b "c">]>' + data, "DTD"),
        (lambda data: b"<html/>", "expected <IRP_Roadef_Challenge_Instance>"),
        (lambda data: data.replace(b"<Capacity>20000", b"<Capacity>nan"), "trailers item 2, Capacity: 'nan' is not"),
        (lambda data: data.replace(b"<TimeCost>0.5</TimeCost>", b""), "drivers item 1: <TimeCost> is missing"),
        (lambda data: data.replace(b"<int>0</int>", b"", 1), "not square"),
        (lambda data: data.replace(b"<horizon>120", b"<horizon>121"), "120 values for a horizon of 121"),
        (lambda data: data.replace(b"<index>3<", b"<index>9<"), "index 9"),
    ],
)
def test_a_damaged_instance_is_refused_with_the_place_and_the_cause(read, damage, message):
    with pytest.raises(InputError, match=f"instance.xml.*{message}"):
        read(damage(random_xml(0, 2)))


def test_the_command_writes_the_solution_that_it_reports(ullage, read, tmp_path):
    instance = read(random_xml(1))
    done = ullage("plan", tmp_path / "instance.xml", "--moves", 60_000, "--out", tmp_path / "out.xml", "--json")
    verdict = check(instance, read_solution(tmp_path / "out.xml"))
    assert (done.returncode, verdict.violations) == (0, [])
    assert json.loads(done.stdout)["cost_per_unit"] == pytest.approx(verdict.ratio)


def test_the_command_says_so_when_no_plan_is_feasible(ullage, read, tmp_path):
    minutes = [[0, 10, 60], [10, 0, 60], [60, 60, 0]]
    read(instance_xml(minutes, [driver(0, [(2000, 2879)], [0])], [trailer(0)], [customer(2, [100] * 48)], 48))
    done = ullage("plan", tmp_path / "instance.xml", "--seconds", 0.1)
    assert done.returncode == 1
    assert "customer 2: QS02" in done.stdout
