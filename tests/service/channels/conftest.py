from contextlib import ExitStack

import pytest

from tests.support.chain import Chains, chain_config

CHAINS = Chains()


@pytest.fixture
def start(tmp_path):
    """Starts a service with a config, and lets its streams be well for 10 s."""
    with ExitStack() as stack:
        yield lambda config: stack.enter_context(CHAINS.running(tmp_path, config))


@pytest.fixture
def chain(start):
    return start(chain_config())
