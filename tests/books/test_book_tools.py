"""`lattice-pricer book`, `Client.book`, and the routes that do the same for a browser."""

import csv
import io
import json
import subprocess
from base64 import b64encode

import pytest
from openpyxl import load_workbook

from app.client import Client
from schemas.book import BookRequest
from schemas.book_answers import PositionFailure
from tests.books.samples import book
from tests.service.books import problem, quote
from tests.tools.command import COMMAND, EXAMPLES, environment

FILES = {file.stem: file for file in (EXAMPLES / "book").iterdir()}
WHOLE = FILES["positions"], "--market", FILES["market"], "--scenarios", FILES["scenarios"]
TRAPS = ["=1+1", "+1", "-1+1", "@SUM(A1)", "<r><t>x</t></r>"]
TRAPPED = "id,product,underlyings,type,strike,expiry,=A1\n" + "".join(
    f"{label},vanilla,WTI,call,70,1,{label}\n" for label in TRAPS
)


def run_book(*arguments, stdin=""):
    command = [COMMAND, "book", *map(str, arguments)]
    done = subprocess.run(
        command, input=stdin, capture_output=True, text=True, env=environment(), check=False
    )
    return done.returncode, done.stdout, done.stderr


def uploads(**files):
    return {
        role: {"name": f"{role}.txt", "content": b64encode(content).decode()}
        for role, content in files.items()
    }


@pytest.fixture(scope="module")
def example(client):
    """The example's request and answer, as a browser gets them."""
    files = uploads(**{role: file.read_bytes() for role, file in FILES.items()})
    asked = client.post("/v1/book/read", json=files).raise_for_status().json()["book"]
    return asked, client.post("/v1/book", json=asked).json()


def test_the_command_gives_the_services_answer_with_no_server(example, tmp_path):
    status, out, err = run_book(*WHOLE, "--json", "--out", tmp_path / "report.csv")
    answer, (_, served) = json.loads(out), example
    assert status == 0, err
    assert (answer["total"], answer["scenarios"]) == (served["total"], served["scenarios"])
    positions, totals, scenarios = (
        list(csv.DictReader((tmp_path / f"report{part}.csv").read_text().splitlines()))
        for part in ("", ".totals", ".scenarios")
    )
    assert [row["desk"] for row in positions] == 3 * ["energy"] + 4 * ["equity"]
    assert sum(float(row["value"]) for row in positions) == pytest.approx(float(totals[0]["value"]))
    deltas = {row["underlying"]: float(row["value"]) for row in totals if row["measure"] == "delta"}
    assert deltas == served["total"]["delta"]
    assert [float(row["pnl"]) for row in scenarios] == [s["pnl"] for s in served["scenarios"]]


def test_the_command_prints_a_summary_and_writes_a_workbook(server, example, tmp_path):
    status, out, _ = run_book(*WHOLE, "--url", server.url, "--out", tmp_path / "report.xlsx")
    total = example[1]["total"]
    assert status == 0
    for text in (f"{total['value']:,.2f}", "WTI falls", "cash delta", "7 priced, 0 failed"):
        assert text in out
    report = load_workbook(tmp_path / "report.xlsx")
    assert report.sheetnames == ["positions", "totals", "scenarios"]
    assert report["totals"]["D2"].value == pytest.approx(total["value"])


def test_a_bad_row_is_named_and_the_status_says_so(server):
    table = TRAPPED + "x,vanilla,WTI,call,n/a,1,\ny,vanilla,WTI,cal,70,1,\n"
    status, out, _ = run_book("-", "--market", FILES["market"], "--url", server.url, stdin=table)
    assert status == 1
    for text in ("INCOMPLETE", "row 7, column strike: n/a", "row 8: contract.type", "2 failed"):
        assert text in out


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ([FILES["positions"]], "give one with --market"),
        ([*WHOLE, "--out", FILES["positions"]], "would overwrite"),
        ([*WHOLE, "--out", "report.pdf"], ".csv or .xlsx"),
        (["absent.csv"], "absent.csv: No such file"),
    ],
)
def test_the_command_says_why_it_did_nothing(arguments, reason):
    status, out, err = run_book(*arguments)
    assert (status, out) == (2, "")
    assert reason in err


def test_text_in_a_report_is_never_a_formula(client):
    files = uploads(positions=TRAPPED.encode(), market=FILES["market"].read_bytes())
    asked = client.post("/v1/book/read", json=files).json()["book"]
    body = {"positions": asked["positions"], "answer": client.post("/v1/book", json=asked).json()}
    report = load_workbook(io.BytesIO(client.post("/v1/book/report", json=body).content))
    for column, header in (("A", "id"), ("F", "=A1")):
        cells = report["positions"][column]
        assert [(c.value.strip(), c.data_type) for c in cells] == [
            (t, "s") for t in (header, *TRAPS)
        ]
    text = client.post("/v1/book/report", json=body | {"format": "csv"}).text
    rows = list(csv.DictReader(text.splitlines()))
    assert [row["id"] for row in rows[:4]] == [f"'{label}" for label in TRAPS[:4]]
    assert [row["'=A1"] for row in rows] == [row["id"] for row in rows]


def test_a_browser_is_told_what_would_settle_a_file(client):
    table = b"product,underlyings,expiry\nvanilla,WTI,03/04/2027"
    files = uploads(positions=table, market=FILES["market"].read_bytes())
    assert problem(client.post("/v1/book/read", json=files), 422)["code"] == "ambiguous_table"
    settled = client.post("/v1/book/read", json=files | {"dates": "day_first"}).json()
    assert settled["book"]["positions"][0]["contract"] == {"expiry": "2027-04-03"}


def test_each_position_opens_as_the_request_that_priced_it(client, example):
    asked, answer = example
    for position, result in zip(asked["positions"], answer["positions"], strict=True):
        body = {"market": asked["market"], "position": position}
        single = quote(client, client.post("/v1/book/request", json=body).json()).json()
        assert (single["id"], single["contract_hash"]) == (result["id"], result["contract_hash"])


def test_the_client_takes_parts_or_a_whole_request(server):
    asked = book(scenarios=[{"name": "up", "spot": {"WTI": 0.1}}])
    served = server.client.post("/v1/book", json=asked).json()
    with Client(server.url) as client:
        whole = client.book(BookRequest.model_validate(asked))
        parts = client.book(asked["market"], [{}, *asked["positions"]], greeks=["delta"])
    assert whole.total.model_dump(exclude_unset=True) == served["total"]
    assert whole.scenarios[0].pnl == served["scenarios"][0]["pnl"]
    assert [position.index for position in parts.positions] == list(range(10))
    assert isinstance(parts.positions[0], PositionFailure)
    assert (parts.total.complete, parts.total.vega) == (False, None)
