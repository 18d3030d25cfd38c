"""Bodies that take long to read are read apart from the event loop, and refused early."""

import json
import os
from contextlib import suppress

import psutil
import pytest

from app.decoding import parse_request
from app.problems import MAX_FAULTS
from tests.large_bodies import LARGE_BODIES
from tests.servers import wait_for
from tests.service.books import call_option, example, is_gone, problem, quote
from tests.tools.command import EXAMPLES

LONG = b" " * 2**19


def readers(server):
    """The service's children, but for the nursery, which leads a process group."""
    found = []
    for child in psutil.Process(server.process.pid).children():
        with suppress(ProcessLookupError):
            found += [child] * (os.getpgid(child.pid) != child.pid)
    return found


def kill_readers(server):
    """Returns once the service has collected them, which adds their work to its children's."""
    for reader in readers(server):
        with suppress(psutil.NoSuchProcess):
            reader.kill()
    wait_for(lambda: len(psutil.Process(server.process.pid).children()) == 1)


def work_done(server):
    """CPU seconds of the service itself, and of its readers."""
    kill_readers(server)
    times = psutil.Process(server.process.pid).cpu_times()
    return times.user, times.children_user


@pytest.mark.parametrize("body", LARGE_BODIES.values(), ids=LARGE_BODIES)
def test_most_of_the_work_on_a_large_body_is_not_the_event_loops(server, body):
    before = work_done(server)
    response = server.client.post(body.path, content=body.make())
    own, of_readers = (now - then for now, then in zip(work_done(server), before, strict=True))
    assert response.status_code == body.status
    assert body.words in response.text
    assert own < of_readers


@pytest.mark.parametrize("name", ["unknown keys to /v1/implied", "bad dividends", "bad matrices"])
def test_a_refusal_stops_looking_after_the_first_faults(client, name):
    body = LARGE_BODIES[name]
    found = problem(client.post(body.path, content=body.make()), 422)
    uncounted = found["detail"].partition("; and at least ")[2].removesuffix(" more")
    assert len(found["errors"]) <= MAX_FAULTS
    assert int(uncounted or 0) <= MAX_FAULTS
    assert uncounted or len(found["errors"]) <= 3


def test_others_are_served_while_a_body_is_read_and_it_outlives_its_reader(server, threads):
    def post_long():
        return server.client.post("/v1/price/vanilla", content=json.dumps(request).encode() + LONG)

    request = call_option(id="long")
    kill_readers(server)
    expected = post_long().json()
    [reader] = readers(server)
    reader.suspend()
    try:
        written = psutil.Process(server.process.pid).io_counters
        before, pending = written().write_chars, threads.submit(post_long)
        wait_for(lambda: written().write_chars > before + 2**16)
        assert server.client.get("/health").is_success
        assert quote(server.client, call_option()).is_success
        assert quote(server.client, example("convertible", contract__face=100.25)).is_success
        assert not pending.done()
    finally:
        reader.kill()
    assert pending.result().json() == expected | {"cached": True}


def test_a_reader_past_the_deadline_is_stopped(hurried):
    kill_readers(hurried)
    problem(hurried.client.post("/v1/implied", json={}), 422)
    [reader] = readers(hurried)
    reader.suspend()
    assert problem(hurried.client.post("/v1/implied", json={}), 504)["code"] == "deadline_exceeded"
    wait_for(lambda: is_gone(reader.pid))


@pytest.mark.parametrize("padding", [2**15, 2**18, 2**20 - 1000])
def test_a_heavy_request_gets_the_answer_of_a_light_one(client, padding):
    def padded(request):
        return "{" + " " * padding + json.dumps(request)[1:]

    good, bad = call_option(id="good"), example("spread", id="bad", contract__strike="x")
    expected = quote(client, good).json() | {"cached": True}
    assert client.post("/v1/price/vanilla", content=padded(good)).json() == expected
    book = f'{{"requests": [{padded(good)}, {padded(bad)}, {json.dumps(good)}]}}'
    assert client.post("/v1/batch", content=book).json()["results"] == [
        expected | {"index": 0},
        {"index": 1, "id": "bad", "error": quote(client, bad).json()},
        expected | {"index": 2},
    ]


@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("*.json")), ids=lambda file: file.stem)
def test_failing_fast_changes_no_valid_request(file):
    document = json.loads(file.read_text())
    assert parse_request(document, fail_fast=True) == parse_request(document)
