"""Real processes killed, overdue and overloaded."""

import os
import signal
from contextlib import suppress

import psutil
import pytest

from tests.servers import running_server, wait_for, warming_up_by
from tests.service.books import (
    NDJSON,
    black_scholes,
    busy_worker,
    call_option,
    endless_call,
    is_gone,
    lines_of,
    problem,
    quote,
    running,
    slow_call,
    worker_pids,
)
from tests.service.wire import answer_on, ask_for_megabytes, connect, start_upload

RESTARTS = "pricer_worker_restarts_total"


@pytest.fixture(scope="module")
def needed_file(tmp_path_factory):
    return tmp_path_factory.mktemp("warm-up") / "kernels"


@pytest.fixture(scope="module")
def doomed(server, needed_file):
    """A service whose warm-up fails until a file exists, and which its last test kills."""
    env = warming_up_by(f"open({str(needed_file)!r}).close()", needed_file.parent)
    with running_server(until="/health", workers=1, max_work=1e18, env=env) as found:
        yield found


@pytest.fixture(autouse=True)
def _workers_settle(request):
    """A test starts once the workers that the last one killed are back."""
    for name, count in (("server", 3), ("hurried", 2)):
        if name in request.fixturenames:
            server = request.getfixturevalue(name)
            wait_for(lambda s=server, n=count: len(p := worker_pids(s)) == n and not running(p))


def assert_priced(answer, request, within=0.02):
    assert answer["price"] == pytest.approx(
        black_scholes(request["contract"]["strike"]), abs=within
    )


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_idle_workers_that_are_killed_are_replaced(server, number):
    before, restarts = worker_pids(server), server.metric(RESTARTS)
    for pid in before:
        os.kill(pid, number)
    request = call_option()
    assert_priced(quote(server.client, request).json(), request, within=1e-9)
    wait_for(lambda: len(set(worker_pids(server)) - set(before)) == 3)
    assert server.metric(RESTARTS) == restarts + 3


def test_the_task_of_a_busy_worker_that_is_killed_is_retried(server, threads):
    request, restarts = slow_call(30_000_000), server.metric(RESTARTS)
    pending = threads.submit(quote, server.client, request)
    os.kill(busy_worker(server), signal.SIGKILL)
    assert_priced(pending.result().json(), request)
    assert server.metric(RESTARTS) == restarts + 1


def test_a_batch_loses_nothing_when_every_worker_and_their_parent_is_killed(server, threads):
    book = [slow_call(300_000) for _ in range(100)]
    pending = threads.submit(server.client.post, "/v1/batch", json={"requests": book})
    busy_worker(server)
    for process in psutil.Process(server.process.pid).children(recursive=True):
        process.kill()
    for answer, request in zip(pending.result().json()["results"], book, strict=True):
        assert_priced(answer, request, within=0.2)


def test_a_request_that_kills_every_worker_it_gets_is_given_up(server, threads):
    pending, killed = threads.submit(quote, server.client, slow_call(100_000_000)), set()
    while not pending.done():
        for pid in running(worker_pids(server)):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
            killed.add(pid)
    assert problem(pending.result(), 503)["code"] == "worker_lost"
    assert len(killed) >= 3


def test_a_task_past_its_deadline_is_stopped_and_frees_its_worker(hurried, threads):
    pending = threads.submit(quote, hurried.client, endless_call())
    pid = busy_worker(hurried)
    assert "PRICER_DEADLINE_SECONDS" in problem(pending.result(), 504)["detail"]
    wait_for(lambda: is_gone(pid))
    assert quote(hurried.client, call_option()).is_success


def test_an_overdue_item_fails_alone_even_within_a_chunk(hurried):
    book = [call_option() for _ in range(200)]
    book[150] = endless_call()
    lines = lines_of(hurried.client.post("/v1/batch", json={"requests": book}, headers=NDJSON))
    assert len(lines) == 200
    assert [(n["index"], n["error"]["status"]) for n in lines if "error" in n] == [(150, 504)]


def test_a_full_queue_answers_503_but_still_serves_the_cache(hurried, threads):
    known = call_option()
    quote(hurried.client, known)
    pending = [threads.submit(quote, hurried.client, endless_call()) for _ in range(2)]
    wait_for(lambda: hurried.metric('pricer_queue_depth{lane="quote"}') == 1)
    refused = quote(hurried.client, call_option())
    assert problem(refused, 503)["code"] == "queue_full"
    assert int(refused.headers["retry-after"]) > 0
    assert quote(hurried.client, known).json()["cached"]
    assert [future.result().status_code for future in pending] == [504, 504]


def test_sigterm_finishes_accepted_requests_drops_stalled_ones_and_leaves_no_process(threads):
    with (
        running_server(workers=1, stall_seconds=600) as server,
        connect(server) as uploader,
        connect(server, receive_buffer=4096) as reader,
    ):
        problem(server.client.post("/v1/implied", json={}), 422)
        start_upload(uploader, "/v1/batch")
        ask_for_megabytes(reader)
        family = psutil.Process(server.process.pid).children(recursive=True)
        requests = [slow_call(30_000_000), slow_call()]
        pending = [threads.submit(quote, server.client, request) for request in requests]
        wait_for(lambda: server.metric('pricer_queue_depth{lane="quote"}') == 1)
        server.process.terminate()
        assert server.process.wait(60) == 0
        assert answer_on(uploader)[0] == 408
        assert [process for process in family if process.is_running()] == []
        for future, request in zip(pending, requests, strict=True):
            assert_priced(future.result().json(), request)


def test_a_failed_warm_up_is_not_ready_until_it_succeeds(doomed, needed_file):
    wait_for(lambda: doomed.client.get("/health").json()["status"] == "degraded", 120)
    assert "failed to start" in problem(doomed.client.get("/ready"), 503)["detail"]
    assert doomed.client.head("/ready").status_code == 503
    assert any("FileNotFoundError" in line.get("exception", "") for line in doomed.logs())
    needed_file.touch()
    wait_for(lambda: doomed.answers("/ready"), 120)
    assert doomed.client.get("/health").json()["status"] == "ok"


def test_no_worker_or_reader_outlives_a_service_that_is_killed(doomed, needed_file, threads):
    needed_file.touch()
    wait_for(lambda: doomed.answers("/ready"), 120)
    problem(doomed.client.post("/v1/implied", json={}), 422)
    family = psutil.Process(doomed.process.pid).children(recursive=True)
    threads.submit(quote, doomed.client, endless_call())
    busy_worker(doomed)
    doomed.process.kill()
    assert len(family) == 4
    wait_for(lambda: all(is_gone(process.pid) for process in family))


def test_a_first_start_says_it_is_compiling_and_can_be_stopped_meanwhile(tmp_path):
    empty_cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    with running_server(until="/health", env=empty_cache, deadline_seconds=0.1) as server:
        assert server.client.get("/health").json()["status"] == "starting"
        assert problem(server.client.get("/ready"), 503)["code"] == "not_ready"
        assert problem(quote(server.client, call_option()), 503)["code"] == "not_ready"
        book = {"requests": [call_option() for _ in range(1000)]}
        results = server.client.post("/v1/batch", json=book).json()["results"]
        assert {result["error"]["code"] for result in results} == {"not_ready"}
        wait_for(lambda: any("compiling" in line["message"] for line in server.logs()), 120)
        service = psutil.Process(server.process.pid)
        # The nursery, the compiler and at least one of its processes.
        wait_for(lambda: len(service.children(recursive=True)) >= 3)
        compilers = service.children(recursive=True)
        server.process.terminate()
        assert server.process.wait(30) == 0
        wait_for(lambda: all(is_gone(process.pid) for process in compilers), 5)


def test_a_second_start_compiles_nothing(hurried):
    assert not any("compiling" in line["message"] for line in hurried.logs())
