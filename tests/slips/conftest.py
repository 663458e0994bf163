import pytest
from tests.slips.office import Office

from ullage.runtime.jobs import JobProcess


@pytest.fixture
def office(tmp_path, monkeypatch):
    # These tests restart often, and a planning process takes seconds to start.
    monkeypatch.setattr(JobProcess, "run", lambda _, job: job.run())
    office = Office(tmp_path)
    office.open_for_business()
    yield office
    office.stop()
