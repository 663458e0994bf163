"""Each scenario's default policy options. `benchmarks/policies.py tune` finds them, on seeds from 101 up."""

from ullage.network.model import PolicyOptions

POLICY_OPTIONS: dict[str, dict[str, PolicyOptions]] = {
    "propane": {},
    "industrial-gas": {},
    "fuel": {},
}
