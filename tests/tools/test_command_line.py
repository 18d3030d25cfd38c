import json
import os
import pty
import re
import subprocess
from contextlib import suppress

import pytest

from app.cli.reading import read_book
from app.problems import ProblemError
from tests.servers import free_port
from tests.tools.command import COMMAND, EXAMPLES, environment, example, numbers, run_price

BARRIER = example("barrier")
LINES = "".join(json.dumps({"id": i, **BARRIER}, ensure_ascii=False) + "\n" for i in ("é\u2028", 2))


def documents(content, name="-"):
    return [entry.document for entry in read_book(content, name).entries]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\n \n\n"])
@pytest.mark.parametrize("text", [LINES, json.dumps(BARRIER, indent=2)], ids=["lines", "one"])
def test_a_file_reads_the_same_however_it_was_saved(text, line_end, encoding):
    assert documents(text.replace("\n", line_end).encode(encoding)) == documents(text.encode())


def test_every_shape_of_book_holds_the_same_requests():
    requests = documents(LINES.encode())
    assert [request["id"] for request in requests] == ["é\u2028", 2]
    assert documents(json.dumps(requests, indent=1).encode()) == requests
    assert documents(json.dumps({"requests": requests}).encode()) == requests
    assert documents(LINES.encode("utf-8-sig") * 2) == requests * 2
    assert not read_book(json.dumps(BARRIER).encode(), "one.jsonl").is_single


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n", "empty"),
        (b'{\n"product": "barrier",\n"contract": {,}\n}', "the file is not valid JSON.*line 3"),
        (b'{"id": 1}\n{"id": "caf\xe9"}\n', "line 2 is not valid utf-8"),
        (b'{"requests": [], "greeks": false}', "no other field"),
        (b'{"requests": 3}', "with a list"),
        (b'[{"id": 1},\n{"id": 2},\n]', "line 3"),
    ],
)
def test_an_unreadable_file_is_explained(content, message):
    with pytest.raises(ProblemError, match=message):
        read_book(content, "book.json")


@pytest.mark.parametrize("shape", ["[%s]", ' { "requests" : [ %s ] }\n'])
def test_a_nan_or_a_duplicate_key_fails_only_its_item(shape):
    text = shape % '{"id": NaN} , {"id": "],"},{"id": 1, "id": 2}'
    first, second, third = read_book(text.encode(), "book.json").entries
    assert str(first.fault) == "item 1 is not valid JSON: NaN is not a finite number"
    assert second.document == {"id": "],"}
    assert str(third.fault).startswith("item 3: duplicate key")
    assert read_book((shape % "").encode(), "book.json").entries == []


def test_one_request_prints_a_table_with_units(client):
    answer = client.post("/v1/price/barrier", json=BARRIER).json()
    status, out, err = run_price(EXAMPLES / "barrier.json")
    assert (status, err) == (0, "")
    assert re.search(rf"price +{answer['price']:.6f}\n", out)
    assert re.search(rf"vega +{answer['greeks']['vega'][0]:.6g} +per 1.0 of volatility", out)


@pytest.mark.parametrize("is_remote", [False, True])
def test_json_is_the_services_own_answer(server, is_remote):
    where = ["--url", server.url] * is_remote
    status, out, _ = run_price("--json", *where, stdin=json.dumps(BARRIER).encode("utf-16"))
    own = server.client.post("/v1/price/barrier", json=BARRIER).json()
    assert (status, numbers(json.loads(out))) == (0, numbers(own))

    book = {"requests": [BARRIER, {**BARRIER, "id": "x", "method": "kirk"}, 7]}
    status, out, _ = run_price("-", "--json", *where, stdin=json.dumps(book).encode())
    own = server.client.post("/v1/batch", json=book).json()
    assert status == 1
    assert list(map(numbers, json.loads(out)["results"])) == list(map(numbers, own["results"]))


def test_a_broken_line_is_named_and_loses_no_other(server):
    unknown = json.dumps({**BARRIER, "id": "\x1b[2J", "strik": 1})
    text = f'{{"product": oops\n\n{LINES}{unknown}\n'
    status, out, _ = run_price("--url", server.url, stdin=text.encode())
    assert status == 1
    assert "error: line 1 is not valid JSON: Expecting value: column 13" in out
    assert "error: line 5: strik: Unknown field" in out
    assert "2 priced, 2 failed" in out
    assert "\x1b" not in out


def test_a_missing_file_server_or_key_stops_with_the_reason(keyed_server, tmp_path):
    file = EXAMPLES / "barrier.json"
    for arguments, reason in (
        ([tmp_path / "absent.json"], "No such file"),
        ([file, "--url", f"http://127.0.0.1:{free_port()}"], "cannot reach"),
        ([file, "--url", keyed_server.url], "--api-key"),
    ):
        status, out, err = run_price(*arguments)
        assert (status, out) == (2, "")
        assert reason in err
    assert run_price(file, "--url", keyed_server.url, PRICER_API_KEY="sesame")[0] == 0


def test_a_terminal_gets_a_progress_bar_apart_from_the_answer(server, tmp_path):
    book = tmp_path / "book.jsonl"
    book.write_bytes(LINES.encode() * 100)
    screen, terminal = pty.openpty()
    command = [COMMAND, "price", book, "--json", "--url", server.url]
    drawn = b""
    with (tmp_path / "out").open("wb") as out:
        process = subprocess.Popen(
            command, stdout=out, stderr=terminal, env=environment(TERM="xterm")
        )
        os.close(terminal)
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                drawn += chunk
        os.close(screen)
    assert process.wait() == 0
    assert b"200/200" in drawn
    assert len(json.loads((tmp_path / "out").read_text())["results"]) == 200
