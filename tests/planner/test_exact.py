import pytest
from tests.planner.exact_compartments import cost_of, exact_cost, small_problem

from ullage_routing.planner.search import Effort, solve


@pytest.mark.parametrize("seed", [200, 201])
def test_the_search_is_within_one_percent_of_the_exact_solution(seed):
    problem = small_problem(seed)
    assert 0.9998 <= cost_of(problem, solve(problem, Effort(moves=100_000))) / exact_cost(problem) <= 1.01
