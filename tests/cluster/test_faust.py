"""Faust is pinned exactly, because `faust_app.py` overrides what Faust keeps private. Read that before moving it."""

import inspect
import tomllib
from importlib.metadata import version

import faust
from faust.transport.drivers import aiokafka as driver
from tests.conftest import ROOT

from ullage.runtime.cluster import faust_app

OVERRIDDEN = {
    (faust_app._Consumer, driver.Consumer): {"_getmany", "perform_seek"},
    (faust_app._App, faust.App): {"_new_consumer", "on_first_start"},
}


def test_faust_is_pinned_and_has_the_methods_that_are_overridden():
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert f"faust-streaming=={version('faust-streaming')}" in dependencies
    for (ours, theirs), names in OVERRIDDEN.items():
        assert {name for name, value in vars(ours).items() if inspect.isfunction(value) and name[:2] != "__"} == names
        for name in names:
            assert list(inspect.signature(getattr(ours, name)).parameters) == list(
                inspect.signature(getattr(theirs, name)).parameters
            )
