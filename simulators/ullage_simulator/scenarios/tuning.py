"""Each scenario's default policy options. `benchmarks/policies.py tune` finds them, on seeds from 101 up.

A rough variant has the options of its scenario, but for those that it states.
"""

from ullage.network.model import PolicyOptions

_UNBUFFERED: PolicyOptions = {"refill_scale": 0.0, "buffer_minutes": 0.0}
POLICY_OPTIONS: dict[str, dict[str, PolicyOptions]] = {
    "propane": {"reorder-point": {"refill_scale": 0.25, "risk_scale": 4.0, "top_up_room": 0.5, "top_up_value": 1.0}},
    "industrial-gas": {
        "reorder-point": {"refill_scale": 0.25, "risk_scale": 4.0, "top_up_room": 0.35, "top_up_value": 0.8}
    },
    "fuel": {"reorder-point": {"refill_scale": 0.5, "top_up_room": 0.65, "top_up_value": 1.0}},
    "heating-oil": {
        "reorder-point": {"refill_scale": 0.25, "risk_scale": 12.0, "top_up_room": 0.5, "top_up_value": 1.0}
    },
    "industrial-gas-rough": {"reorder-point": {"risk_scale": 12.0}},
    "fuel-rough": {"reorder-point": {"refill_scale": 0.25, "risk_scale": 4.0}},
    "heating-oil-rough": {"reorder-point": {"risk_scale": 4.0}},
    "filling-stations-rough": {"reorder-point": {"refill_scale": 0.5, "risk_scale": 4.0}},
    "filling-stations": {"reorder-point": {"refill_scale": 0.75, "top_up_room": 0.5, "top_up_value": 1.0}},
    "fixed-partition": {
        "reorder-point": {"refill_scale": 0.0, "risk_scale": 20.0, "top_up_room": 0.35, "top_up_value": 1.0}
    },
    "change-revert": {
        "reorder-point": _UNBUFFERED | {"risk_scale": 8.0, "top_up_room": 0.2, "top_up_value": 3.0},
        "change-revert": {"threshold": 0.005},
    },
    "heavy-traffic": {"reorder-point": _UNBUFFERED | {"risk_scale": 4.0, "top_up_room": 0.8, "top_up_value": 1.5}},
    "direct-delivery": {"reorder-point": _UNBUFFERED | {"top_up_room": 0.95, "top_up_value": 2.5}},
}
