"""A book on a real Dask cluster."""

import json

import pytest

from tests.books.samples import GREEKS, assert_totals_are_sums, book, slow_book
from tests.servers import running_server, wait_for
from tests.service.books import NDJSON
from tests.service.test_dask_cluster import Cluster, alive, kill_with_children


@pytest.fixture(scope="module")
def on_dask(server, tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("dask"))
    try:
        cluster.start_scheduler()
        workers = cluster.start_worker(), cluster.start_worker()
        with running_server(dask_scheduler=cluster.address) as service:
            wait_for(lambda: alive(service) == 2, 300, pause=0.2)
            yield service, workers
    finally:
        cluster.stop()


def test_totals_are_the_sums_of_single_prices_and_profits_those_of_the_pool(on_dask, client):
    asked = book(greeks=GREEKS, scenarios=[{"spot": {"WTI": -0.1}}, {"vol": 0.02, "days": 3}])
    remote, local = (c.post("/v1/book", json=asked).json() for c in (on_dask[0].client, client))
    assert_totals_are_sums(remote, asked, client)
    assert remote["scenarios"] == local["scenarios"]


def test_a_worker_killed_mid_book_loses_nothing(on_dask, client):
    service, workers = on_dask
    asked, lines = slow_book(30, 400_000) | {"scenarios": [{"spot": 0.1}]}, []
    with service.client.stream("POST", "/v1/book", json=asked, headers=NDJSON) as response:
        for line in response.iter_lines():
            lines.append(json.loads(line))
            if len(lines) == 4:
                kill_with_children(workers[0])
    unharmed = client.post("/v1/book", json=asked).json()
    assert lines[-1] == {"total": unharmed["total"], "scenarios": unharmed["scenarios"]}
    assert unharmed["scenarios"][0]["complete"]
    wait_for(lambda: alive(service) == 1)
