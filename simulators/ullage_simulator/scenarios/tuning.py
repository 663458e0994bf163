"""Each scenario's default policy options. `benchmarks/policies.py tune` finds them, on seeds from 101 up.

A rough variant has the options of its scenario, but for those that it states.
"""

from ullage.network.model import PolicyOptions

POLICY_OPTIONS: dict[str, dict[str, PolicyOptions]] = {
    "propane": {"reorder-point": {"refill_scale": 0.25, "top_up_room": 0.5, "top_up_value": 1.0}},
    "industrial-gas": {"reorder-point": {"refill_scale": 0.25, "top_up_room": 0.35, "top_up_value": 0.8}},
    "fuel": {"reorder-point": {"refill_scale": 0.5, "top_up_room": 0.65, "top_up_value": 1.0}},
    "heating-oil": {
        "reorder-point": {"refill_scale": 0.25, "risk_scale": 12.0, "top_up_room": 0.5, "top_up_value": 1.0}
    },
    "propane-rough": {"reorder-point": {"risk_scale": 4.0}},
    "industrial-gas-rough": {"reorder-point": {"risk_scale": 12.0}},
    "fuel-rough": {"reorder-point": {"refill_scale": 0.25, "risk_scale": 4.0}},
    "heating-oil-rough": {"reorder-point": {"risk_scale": 4.0}},
    "filling-stations": {"reorder-point": {"refill_scale": 0.75, "top_up_room": 0.5, "top_up_value": 1.0}},
    "fixed-partition": {"reorder-point": {"refill_scale": 0.5, "top_up_room": 0.5, "top_up_value": 1.0}},
    "change-revert": {
        "reorder-point": {"refill_scale": 0.0, "top_up_room": 0.2, "top_up_value": 2.5},
        "change-revert": {"threshold": 0.005},
    },
    "heavy-traffic": {"reorder-point": {"refill_scale": 0.0, "top_up_room": 0.5, "top_up_value": 1.0}},
    "direct-delivery": {"reorder-point": {"refill_scale": 0.0, "top_up_room": 0.95, "top_up_value": 0.8}},
}
