import pytest

from tests.servers import running_server


@pytest.fixture(scope="session")
def server():
    """A real service with two workers, shared by every test that leaves it unharmed."""
    with running_server() as running:
        yield running


@pytest.fixture(scope="session")
def client(server):
    return server.client
