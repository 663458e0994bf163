"""The fixtures `kafka` and `redis`. tests/conftest.py loads them, so that one broker serves the whole run."""

import os
from contextlib import ExitStack

import pytest
from tests.cluster import servers


def _serve(server):
    with ExitStack() as stack:
        try:
            running = stack.enter_context(server)
        except servers.MissingError as missing:
            pytest.skip(f"no cluster to test against: {missing}")
        yield running


@pytest.fixture(scope="session")
def kafka():
    yield from _serve(servers.kafka_server())


@pytest.fixture(scope="session")
def redis():
    yield from _serve(servers.redis_server())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except servers.MissingError as missing:
        pytest.skip(str(missing))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.get_closest_marker("cluster") and os.environ.get("ULLAGE_REQUIRE_CLUSTER"):
        report.outcome, report.longrepr = "failed", f"with ULLAGE_REQUIRE_CLUSTER a skip fails: {report.longrepr}"
    return report
