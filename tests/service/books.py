"""Requests and checks that the service's tests share."""

import contextlib
import copy
import itertools
import json
import math
from statistics import NormalDist

import psutil

from schemas.examples import EXAMPLES
from tests.servers import wait_for

NDJSON = {"Accept": "application/x-ndjson"}
_unused = itertools.count(1)


def example(product, /, **changes):
    """A product's example; `contract__strike=7` changes a nested field, and `...` removes one."""
    request = copy.deepcopy(EXAMPLES[product])
    for path, value in changes.items():
        *parents, last = (int(key) if key.isdigit() else key for key in path.split("__"))
        holder = request
        for key in parents:
            holder = holder[key]
        if value is ...:
            del holder[last]
        else:
            holder[last] = value
    return request


def call_option(strike=None, **fields):
    """A European call that `black_scholes` prices; by default, one that no cache has seen."""
    return {
        "product": "vanilla",
        "contract": {"type": "call", "strike": strike or 90 + next(_unused) / 4096, "expiry": 1},
        "market": {"rate": 0.05, "assets": [{"spot": 100, "vol": 0.2}]},
        **fields,
    }


def black_scholes(strike, spot=100, vol=0.2, rate=0.05, expiry=1):
    deviation, discounted = vol * math.sqrt(expiry), strike * math.exp(-rate * expiry)
    upper = math.log(spot / discounted) / deviation + deviation / 2
    return spot * NormalDist().cdf(upper) - discounted * NormalDist().cdf(upper - deviation)


def slow_call(paths=10_000_000):
    """Some tenths of a second in a worker, and within 0.02 of `black_scholes`."""
    return call_option(method={"name": "monte_carlo", "paths": paths}, greeks=False)


def endless_call():
    """Minutes in a worker; needs a server with `max_work=1e18`."""
    return slow_call(paths=10**10)


def quote(client, request, **options):
    return client.post(f"/v1/price/{request['product']}", json=request, **options)


def lines_of(response):
    return [json.loads(line) for line in response.iter_lines()]


def problem(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    body = response.json()
    assert body["status"] == status
    assert body["title"]
    return body


def worker_pids(server):
    workers = server.client.get("/health").json()["workers"]
    return [*workers["pids"], *filter(None, [workers.get("spare_pid")])]


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def running(pids):
    """Those that are computing, and not waiting for work."""
    found = []
    for pid in pids:
        with contextlib.suppress(psutil.NoSuchProcess):
            if psutil.Process(pid).status() == psutil.STATUS_RUNNING:
                found.append(pid)
    return found


def busy_worker(server):
    return wait_for(lambda: running(worker_pids(server)))[0]
