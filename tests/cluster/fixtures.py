"""The fixtures `kafka`, `redis` and `postgres`. tests/conftest.py loads them, so that one of each serves a run."""

import os

import pytest
from tests.cluster import servers


@pytest.fixture(scope="session")
def kafka():
    with servers.kafka_server() as server:
        yield server


@pytest.fixture(scope="session")
def redis():
    with servers.redis_server() as server:
        yield server


@pytest.fixture(scope="session")
def postgres():
    with servers.running(servers.Postgres) as server:
        yield server


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except servers.MissingError as missing:
        pytest.skip(f"not tested against a cluster: {missing}")


pytest_runtest_setup = pytest_runtest_call


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.get_closest_marker("cluster") and os.environ.get("ULLAGE_REQUIRE_CLUSTER"):
        report.outcome, report.longrepr = "failed", f"with ULLAGE_REQUIRE_CLUSTER a skip fails: {report.longrepr}"
    return report
