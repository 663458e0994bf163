"""The rules that a tour can name. A new one is a function of a `Trip`, and a line here."""

from functools import partial

from ullage.pumping.sharing import simple
from ullage.pumping.sharing.advice import Rule
from ullage.pumping.sharing.cycle_placement import cycle_placement
from ullage.pumping.sharing.equal_risk import equal_risk
from ullage.pumping.sharing.least_cost import least_cost

DEFAULT = "dp1"

RULES: dict[str, Rule] = {
    "dp1": partial(least_cost, rule="dp1"),
    "dp2": partial(least_cost, rule="dp2"),
    "fill-all": simple.fill_all,
    "expected-emptiness": simple.expected_emptiness,
    "planned": simple.planned,
    "equal-risk": equal_risk,
    "cycle-placement": cycle_placement,
}
