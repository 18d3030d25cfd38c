import json

import pytest

from schemas.batch import BatchAnswer
from tests.servers import wait_for
from tests.service.books import (
    NDJSON,
    black_scholes,
    call_option,
    example,
    lines_of,
    problem,
    quote,
    running,
    slow_call,
    worker_pids,
)

BULK_QUEUE = 'pricer_queue_depth{lane="bulk"}'


def test_results_come_in_order_and_a_failure_stays_with_its_item(client):
    items = [
        json.dumps(call_option(101, id="good")),
        json.dumps(example("spread", id=7, contract__type="cal")),
        json.dumps(example("spread", id="unfit", method="kirk")),
        json.dumps(example("spread", product=...)),
        '{"id": "a", "id": "b"}',
        "17",
        json.dumps(call_option(102)),
    ]
    response = client.post("/v1/batch", content='{"requests": [' + ",".join(items) + "]}")
    first, *failures, last = BatchAnswer.model_validate_json(response.text).results
    assert (first.id, first.price) == ("good", pytest.approx(black_scholes(101)))
    assert (last.index, last.price) == (6, pytest.approx(black_scholes(102)))
    assert [(f.id, f.error.code, [e.loc for e in f.error.errors]) for f in failures] == [
        (7, "invalid_request", [["contract", "type"]]),
        ("unfit", "unsupported_method", [["method", "name"]]),
        (None, "invalid_request", [["product"]]),
        (None, "duplicate_key", []),
        (None, "invalid_request", [[]]),
    ]


def test_a_book_of_megabytes_streams_every_answer_and_prices_duplicates_once(client):
    strikes = [50 + index % 1500 / 16 + 1 / 3 for index in range(6000)]
    book = [call_option(strike, id=f"{n} é" + "]" * 200) for n, strike in enumerate(strikes)]
    body = json.dumps({"requests": book}, indent=2, ensure_ascii=False).encode()
    pieces = (body[start : start + 9973] for start in range(0, len(body), 9973))
    response = client.post("/v1/batch", content=pieces, headers=NDJSON)
    assert response.headers["content-type"] == NDJSON["Accept"]
    lines = sorted(lines_of(response), key=lambda line: line["index"])
    assert [line["id"] for line in lines] == [request["id"] for request in book]
    assert [line["price"] for line in lines] == pytest.approx([*map(black_scholes, strikes)])
    assert sum(not line["cached"] for line in lines) == 1500


def test_a_stream_does_not_hold_quick_answers_behind_a_slow_one(client):
    book = {"requests": [slow_call(), call_option()]}
    lines = lines_of(client.post("/v1/batch", json=book, headers=NDJSON))
    assert [line["index"] for line in lines] == [1, 0]


def test_an_empty_book_has_no_results(client):
    assert client.post("/v1/batch", json={"requests": []}).json() == {"results": []}


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ("", 400, "Expecting value"),
        ('{"requests": [{}, {]}', 400, "character 20"),
        ('{"requests": [{},]}', 400, "Expecting value"),
        ('{"requests": [{}', 400, "Expecting ',' or ']'"),
        ('{"requests": []} {}', 400, "Extra data"),
        ('{"requests": [], "requests": []}', 400, "duplicate key"),
        ('{"requests": [' + "[" * 100_000, 400, "nested"),
        ('{"requests": ["' + "x" * 2**22 + '"]}', 413, "1048576 characters"),
        ('{"requests": [' + "0," * 100_000 + "0]}", 413, "100000 requests"),
        ('{"request": []}', 422, "request: Unknown field"),
        ('{"requests": {}}', 422, "list"),
        ("{}", 422, "requests: Field required"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_broken_book_is_refused_whole(client, body, status, words):
    assert words in problem(client.post("/v1/batch", content=body), status)["detail"]


@pytest.mark.parametrize("headers", [NDJSON, {}], ids=["lines", "json"])
def test_a_quote_overtakes_a_batch_which_stops_when_its_client_leaves(server, headers):
    book = {"requests": [slow_call(100_000_000) for _ in range(300)]}
    with server.client.stream("POST", "/v1/batch", json=book, headers=headers):
        wait_for(lambda: len(running(worker_pids(server))) == 2)
        waiting = wait_for(lambda: (depth := server.metric(BULK_QUEUE)) > 250 and depth)
        assert quote(server.client, call_option()).is_success
        assert server.metric(BULK_QUEUE) >= waiting
    wait_for(lambda: server.metric(BULK_QUEUE) == 0)
    wait_for(lambda: len(pids := worker_pids(server)) == 3 and not running(pids), seconds=10)
