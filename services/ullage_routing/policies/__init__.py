"""The policies by name. Each module has `build(options) -> Policy`, and is imported only when a depot uses it."""

import importlib

from ullage.errors import InputError
from ullage.network.model import Settings
from ullage_routing.policy import Policy

BASELINE = "reorder-point"
POLICIES = ("look-ahead", BASELINE, "change-revert", "heavy-traffic", "direct-delivery", "fixed-partition")


def check_name(name: str) -> None:
    if name not in POLICIES:
        raise InputError(f"unknown policy {name!r}; choose from {', '.join(POLICIES)}")


def build_policy(name: str, settings: Settings) -> Policy:
    check_name(name)
    policy: Policy = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").build(
        settings.policies.get(name, {})
    )
    return policy
