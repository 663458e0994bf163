import pytest
from tests.contract.suite import NETWORK, ContractSuite
from tests.serving import gateway_on


class TestEmbedded(ContractSuite):
    @pytest.fixture(scope="class")
    @classmethod
    def http(cls, tmp_path_factory):
        with gateway_on(NETWORK, tmp_path_factory.mktemp("data")) as http:
            yield http
