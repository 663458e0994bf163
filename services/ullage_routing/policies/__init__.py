"""The policies by name. Each module has `build(options) -> Policy`, and is imported only when a depot uses it."""

import importlib
from collections.abc import Iterable

from ullage.errors import InputError
from ullage.network.model import Settings, Vehicle
from ullage_routing.policy import Policy

BASELINE = "reorder-point"
PRACTICE = "trade-practice"
PAPERS_POLICIES = ("change-revert", "heavy-traffic", "direct-delivery", "fixed-partition")
POLICIES = ("look-ahead", BASELINE, PRACTICE, *PAPERS_POLICIES)


def check_name(name: str) -> None:
    if name in POLICIES:
        return
    from ullage_routing.policies.own import own_names

    if name not in own_names():
        raise InputError(f"unknown policy {name!r}; choose from {', '.join([*POLICIES, *own_names()])}")


def cannot_plan(name: str, trucks: Iterable[Vehicle]) -> str:
    """Why a policy cannot plan for these trucks; empty if it can. The papers' policies assume one metered product."""
    mixed = next((truck for truck in trucks if truck.loads_to_order), None)
    if mixed is None or name not in PAPERS_POLICIES:
        return ""
    what = "carries several products" if mixed.metered else "has no meter"
    return f"{name} cannot plan for truck {mixed.id}, which {what}; use {' or '.join(POLICIES[:2])}"


def build_policy(name: str, settings: Settings) -> Policy:
    check_name(name)
    if name not in POLICIES:
        from ullage_routing.policies.own import OwnPolicy

        return OwnPolicy(name, settings.policies.get(name, {}))
    policy: Policy = importlib.import_module(f"{__name__}.{name.replace('-', '_')}").build(
        settings.policies.get(name, {})
    )
    return policy
