import csv

import pytest
from tests.planner.instances import customer, driver, instance_xml, trailer

from ullage_routing.roadef.checker import check
from ullage_routing.roadef.instance import read_instance
from ullage_routing.roadef.solution import Operation, RoadefShift, read_solution, write_solution

MINUTES = [
    [0, 10, 100, 100, 300],
    [10, 0, 100, 100, 300],
    [100, 100, 0, 50, 300],
    [100, 100, 50, 0, 300],
    [300, 300, 300, 300, 0],
]
LOAD, DROP, ORDER = (1, 10, -10000), (2, 150, 2000), (3, 230, 900)


@pytest.fixture(scope="module")
def instance(tmp_path_factory):
    path = tmp_path_factory.mktemp("checker") / "small.xml"
    customers = [
        customer(2, [60] * 48, windows=[(0, 600), (700, 2879)], trailers=(0, 1), MinOperationQuantity=100),
        customer(3, [], orders=[(200, 400, 1000)]),
        customer(4, [0] * 48, LayoverCustomer=1),
    ]
    drivers = [driver(0, [(0, 2879)], [0]), driver(1, [(0, 500)], [0, 1])]
    path.write_bytes(instance_xml(MINUTES, drivers, [trailer(0), trailer(1, initial=5000)], customers, 48))
    return read_instance(path)


def shift(*operations, driver=0, trailer=0, start=0):
    return RoadefShift(driver, trailer, start, [Operation(*operation) for operation in operations])


GOOD = shift(LOAD, DROP, ORDER)


def test_a_shift_costs_its_distance_and_its_time(instance):
    verdict = check(instance, [GOOD])
    assert (verdict.violations, verdict.cost, verdict.delivered) == ([], 260 + 360 * 0.5, 2900)


def test_a_layover_on_the_way_home_is_inferred_and_its_hours_are_not_paid(instance):
    verdict = check(instance, [GOOD, shift((4, 1260, 1000), start=960)])
    assert (verdict.violations, verdict.cost) == ([], 440 + 600 + 630 * 0.5 + 100)


@pytest.mark.parametrize(
    ("rule", "shifts"),
    [
        ("SHI02", [shift(LOAD, (2, 149, 2000), ORDER)]),
        ("SHI04", [shift(LOAD, ORDER, (2, 580, 2000))]),
        ("SHI05", [shift(DROP, ORDER, driver=1, trailer=1)]),
        ("SHI06", [shift((1, 10, -2500), DROP, ORDER)]),
        ("SHI06", [shift((1, 10, -10001), DROP, ORDER)]),
        ("SHI11", [GOOD, shift((1, 1010, 50), start=1000)]),
        ("SHI16", [GOOD, shift((2, 1100, 99), start=1000)]),
        ("LAY02", [shift(LOAD, ORDER, (2, 910, 2000))]),
        ("LAY03", [shift(LOAD, DROP, ORDER, (4, 1160, 10), (2, 2090, 100))]),
        ("DR01", [GOOD, shift((2, 1059, 100), start=959)]),
        ("DR03", [GOOD, shift((4, 1260, 10), (2, 1590, 100), start=960)]),
        ("DR08", [GOOD, shift((2, 371, 100), driver=1, trailer=1, start=271)]),
        ("TL01", [GOOD, shift((1, 369, 0), driver=1, start=359)]),
        ("TL03", [GOOD, shift((2, 1100, 100), trailer=1, start=1000)]),
        ("DYN01", [shift(LOAD, (2, 150, 2181), ORDER)]),
        ("QS02", [shift(LOAD, (2, 150, 379), ORDER)]),
        ("QS01", [shift(LOAD, DROP, (3, 230, 799))]),
        ("QS01", [shift(LOAD, DROP, (3, 230, 1001))]),
        ("QS03", [GOOD, shift((3, 1100, 10), start=1000)]),
        ("no driver", [GOOD, shift(LOAD, driver=7)]),
        ("after the horizon", [GOOD, shift((2, 2880, 100), start=2780)]),
    ],
)
def test_a_solution_that_breaks_one_rule_is_refused_for_that_rule(instance, rule, shifts):
    (violation,) = check(instance, shifts).violations
    assert rule in violation


@pytest.mark.parametrize("name", ["solution.xml", "solution.xml.gz"])
def test_a_solution_is_written_in_order_of_start_and_to_the_last_digit(tmp_path, name):
    shifts = [shift((2, 1100, 1 / 3), start=1000), GOOD]
    write_solution(shifts, tmp_path / name)
    assert read_solution(tmp_path / name) == shifts[::-1]


@pytest.mark.parametrize("name", ["V2.12", "V2.13", "V2.15", "V2.16.2", "V2.24", "V_1.8"])
def test_a_published_solution_passes_at_its_published_ratio_and_fails_once_damaged(real_data, name):
    folder = real_data / "roadef"
    with (folder / "best_known.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["instance"] == name)
    instance, shifts = read_instance(folder / f"{name}.xml.gz"), read_solution(folder / "solutions" / f"{name}.xml.gz")
    verdict = check(instance, shifts)
    assert verdict.violations == []
    assert verdict.ratio == pytest.approx(float(row["hust"] or row["best_known"]), abs=6e-7)
    assert check(instance, shifts[len(shifts) // 2 :]).violations
    assert check(instance, [one._replace(start=one.start + 30) for one in shifts]).violations
