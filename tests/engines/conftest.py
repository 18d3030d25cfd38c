import pytest

from engines.methods.boundary.put import Swap


@pytest.fixture
def on_the_lattice(monkeypatch):
    """Puts every option out of the integral equation's reach, which leaves it to the lattice."""
    monkeypatch.setattr(Swap, "is_in_reach", False)


@pytest.fixture(params=["integral equation", "lattice"])
def on_each_route(request):
    if request.param == "lattice":
        request.getfixturevalue("on_the_lattice")
