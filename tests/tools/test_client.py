import subprocess
import sys
import threading
import time
import traceback
from contextlib import contextmanager
from datetime import date
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest

from app.client import Client, PricerError
from app.decoding import parse_request
from schemas.batch import BatchFailure
from schemas.examples import EXAMPLES
from schemas.scenarios import Scenario, ScenarioFailure
from tests.relay import Relay
from tests.servers import free_port
from tests.tools.command import example, numbers

BARRIER = EXAMPLES["barrier"]


@pytest.fixture
def pricer(server):
    with Client(server.url) as connected:
        yield connected


@contextmanager
def scripted_proxy(*answers):
    """What a proxy or a busy service might say: (status, headers, body), one for each call."""
    script = list(answers)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["content-length"]))
            status, headers, body = script.pop(0)
            self.send_response_only(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as proxy:
        threading.Thread(target=proxy.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{proxy.server_port}"
        finally:
            proxy.shutdown()
    assert script == []


def problem_of(call, *arguments):
    with pytest.raises(PricerError) as caught:
        call(*arguments)
    return caught.value.problem


def test_importing_it_loads_no_numba():
    check = (
        "import sys, app.client; sys.exit(bool({'numba', 'scipy', 'fastapi'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


@pytest.mark.parametrize("name", [*EXAMPLES, "dated-convertible", "normal-mixture"])
def test_a_schema_object_and_its_json_get_the_services_answer(pricer, client, name):
    request = example(name)
    own = client.post(f"/v1/price/{request['product']}", json=request).json()
    for form in (request, parse_request(request)):
        assert numbers(pricer.price(form).model_dump(exclude_unset=True)) == numbers(own)


def test_a_mapping_may_hold_dates_and_numpy_values(pricer):
    request = example("basket")
    plain = pricer.price(request)
    request["market"]["correlation"] = np.array(request["market"]["correlation"])
    request["market"]["valuation_date"] = date(2026, 1, 2)
    request["contract"]["strike"] = np.int64(100)
    assert pricer.price(request).price == plain.price


def test_a_batch_streams_a_result_or_a_failure_for_each_request(pricer):
    requests = [{**BARRIER, "id": "a\u2028b"}, {"id": "bad"}, parse_request(BARRIER)]
    first, second, third = sorted(pricer.batch(iter(requests)), key=lambda item: item.index)
    assert (first.id, first.price) == ("a\u2028b", third.price)
    assert isinstance(second, BatchFailure)
    assert (second.id, second.error.errors[0].loc) == ("bad", ["product"])


def test_a_long_batch_keeps_its_indices(pricer):
    items = pricer.batch({"id": number} for number in range(10_005))
    assert sorted((item.index, item.id) for item in items) == [(n, n) for n in range(10_005)]


def test_scenarios_and_implied_values(pricer):
    shifts = [Scenario(name="livelier", vol=0.05), {"vol": -1}]
    livelier, invalid = pricer.scenarios(BARRIER, shifts).scenarios
    assert isinstance(invalid, ScenarioFailure)
    implied = pricer.implied(BARRIER, livelier.price, range=(0.1, 0.5))
    assert implied.value == pytest.approx(0.30, abs=1e-5)


def test_every_failure_is_one_exception_with_a_problem(pricer, keyed_server):
    refused = problem_of(
        pricer.price, {**BARRIER, "contract": {**BARRIER["contract"], "strike": -1}}
    )
    assert (refused.status, refused.errors[0].loc) == (422, ["contract", "strike"])
    assert problem_of(pricer.price, {"product": "swap"}).errors[0].loc == ["product"]
    assert problem_of(pricer.price, {**BARRIER, "id": object()}).code == "invalid_json"
    with Client(f"http://127.0.0.1:{free_port()}") as absent:
        assert problem_of(absent.price, BARRIER).code == "unreachable"
    with Client(keyed_server.url, api_key="wrong") as stranger:
        assert problem_of(list, stranger.batch([BARRIER])).status == 401


def test_a_busy_service_is_tried_again(keyed_server):
    # Slow enough to hold the service's only batch until it is closed.
    slow = ({**BARRIER, "method": {"name": "adaptive_mesh", "steps": 500 + n}} for n in range(5000))
    with (
        Client(keyed_server.url, api_key="sesame", retries=0) as hasty,
        Client(keyed_server.url, api_key="sesame", retries=60) as patient,
    ):
        running = hasty.batch(slow)
        next(running)
        assert problem_of(list, hasty.batch([BARRIER])).status == 503
        threading.Timer(0.3, running.close).start()
        assert [item.price for item in patient.batch([BARRIER])] == [patient.price(BARRIER).price]


@contextmanager
def over_a_link_cut_at(server, cuts, **options):
    with (
        Relay(server.client.base_url.port, cuts=cuts) as link,
        Client(f"http://127.0.0.1:{link.port}", **options) as pricer,
    ):
        yield pricer
    assert link.cuts == []


@pytest.mark.parametrize("cut", [0, 400], ids=["before the answer", "within it"])
def test_a_dropped_connection_is_tried_again(server, pricer, cut):
    with over_a_link_cut_at(server, [cut]) as unlucky:
        assert unlucky.price(BARRIER).price == pricer.price(BARRIER).price


def test_it_gives_up_on_a_connection_that_keeps_dropping(server):
    with over_a_link_cut_at(server, [0, 0], retries=1) as unlucky:
        assert problem_of(unlucky.price, BARRIER).code == "unreachable"


def test_a_dropped_batch_goes_on_and_yields_each_answer_once(server):
    with over_a_link_cut_at(server, [0, 3000]) as unlucky:
        items = list(unlucky.batch({**BARRIER, "id": number} for number in range(3000)))
    assert sorted((item.index, item.id) for item in items) == [(n, n) for n in range(3000)]


@pytest.mark.parametrize(
    "arguments", [{"api_key": "hunter\n2"}, {"url": "http://me:hunter/2@localhost"}]
)
def test_a_mistyped_secret_is_not_repeated(arguments):
    with pytest.raises(PricerError) as caught:
        Client(**arguments)
    assert "hunter" not in "".join(traceback.format_exception(caught.value))


def test_it_waits_as_told_and_gives_up_after_its_retries():
    busy = (503, {"Retry-After": "0.2"}, b"<h1>busy</h1>")
    overdue = (503, {"Retry-After": "Wed, 21 Oct 2015 07:28:00 GMT"}, b"")
    with scripted_proxy(busy, overdue, busy) as url, Client(url, retries=2) as pricer:
        started = time.monotonic()
        problem = problem_of(pricer.price, BARRIER)
        assert time.monotonic() - started >= 0.2
    assert (problem.status, problem.code) == (503, "bad_answer")


def test_a_foreign_or_cut_off_answer_is_never_taken_for_a_whole_one():
    with (
        scripted_proxy((200, {}, b"<html>"), (200, {}, b'{"index": 0')) as url,
        Client(url) as pricer,
    ):
        assert problem_of(pricer.price, BARRIER).code == "bad_answer"
        assert problem_of(list, pricer.batch([BARRIER])).detail == "0 of 1 answers arrived"
