from types import SimpleNamespace

import pytest

from ullage.base.encoding import to_msgpack
from ullage.runtime.backend import settle
from ullage.runtime.service import STAGES


@pytest.mark.parametrize("slow", [None, *STAGES])
def test_a_depot_has_settled_only_once_every_service_has_stored_what_it_did(slow):
    def row(service, *_):
        return None if service == slow else to_msgpack(True)

    assert settle(SimpleNamespace(append=lambda _: None, row=row), ["D1"], 0.02) == (slow is None)
