from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.servers import running_server


@pytest.fixture
def threads():
    with ThreadPoolExecutor() as executor:
        yield executor


@pytest.fixture(scope="session")
def hurried(server):
    """A service with short timeouts and little room. It starts second, so it compiles nothing."""
    timeouts = {"deadline_seconds": 2, "stall_seconds": 1, "keep_alive_seconds": 6}
    with running_server(workers=1, max_queue=1, max_batches=1, max_work=1e18, **timeouts) as found:
        yield found
