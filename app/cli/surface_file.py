"""`lattice-pricer surface`: read a chain, fit it, and print or write the result."""

import json
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from app.chains.plot import draw_fit
from app.chains.reading import ChainFile
from app.chains.request import ChainFlags, chain_request
from app.cli.surface_summary import quote_rows, surface_summary
from app.cli.terminal import ALL_PRICED, NOTHING_DONE, complain, remark, show
from app.client import Client, PricerError
from app.decoding import parse_document
from app.encoding import encode_json
from app.problems import ProblemError
from app.tables.writing import csv_bytes, workbook_bytes
from engines.errors import Refusal
from schemas.answers import Problem
from schemas.chain import SurfaceCalibrationRequest

_SUFFIXES = {"residuals": (".csv", ".xlsx"), "plot": (".html", ".png", ".svg", ".pdf")}
_FLAGS = {"rate": "--rate", "spot": "--spot", "dividends": "--dividend", "valuation_date": "--date"}


class Outputs(NamedTuple):
    as_json: bool
    out: Path | None
    residuals: Path | None
    plot: Path | None


def surface_file(
    name: str, flags: ChainFlags, outputs: Outputs, url: str | None, api_key: str | None
) -> int:
    """The exit status. The name `-` is standard input."""
    try:
        _check(outputs, [name, flags.rate or name])
        content = sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
        request, chain = chain_request(content, "standard input" if name == "-" else name, flags)
        for note in chain.notes:
            remark(f"note: {note}")
        answer = _fit(request, chain, url, api_key)
        for each in (*answer["residuals"], *answer["left_out"]):
            each["row"] = chain.entries[each["index"]].row
        answer["left_out"] = sorted(answer["left_out"] + chain.left_out, key=lambda e: e["row"])
        _write(answer, outputs)
        show(json.dumps(answer) if outputs.as_json else surface_summary(request, answer))
    except (OSError, ProblemError, PricerError) as error:
        complain(error)
        return NOTHING_DONE
    return ALL_PRICED


def _fit(
    request: dict[str, Any], chain: ChainFile, url: str | None, api_key: str | None
) -> dict[str, Any]:
    try:
        body = parse_document(request, SurfaceCalibrationRequest)
        if url:
            with Client(url if "://" in url else f"http://{url}", api_key=api_key) as client:
                reply = client.calibrate_surface(request["market"], body.quotes, body.exercise)
            return reply.model_dump(mode="json", exclude_unset=True)
        # These load numba, which fitting on a server can do without.
        from app.chains.answer import surface_answer
        from app.settings import read_settings

        answer = surface_answer(body, read_settings().limit)
        return json.loads(encode_json(answer | {"cached": False}))
    except (Refusal, ProblemError) as error:
        raise _placed(ProblemError.of(error).problem, chain) from None
    except PricerError as error:
        if error.problem.status != 422:
            raise
        raise _placed(error.problem, chain) from None


def _placed(problem: Problem, chain: ChainFile) -> ProblemError:
    """With the file's row or the flag in place of the request's field."""
    detail = problem.detail
    for fault in problem.errors[:1]:
        if fault.loc[0] == "quotes":
            rows = [f", row {chain.entries[int(index)].row}" for index in fault.loc[1:2]]
            detail = f"{chain.table.place}{''.join(rows)}: {fault.msg}"
        elif flag := next((_FLAGS[str(part)] for part in fault.loc if part in _FLAGS), None):
            detail = f"{flag}: {fault.msg}"
    return ProblemError(problem.status, problem.code, detail)


def _check(outputs: Outputs, inputs: list[str]) -> None:
    """Before the work."""
    for flag in ("out", "residuals", "plot"):
        if (path := getattr(outputs, flag)) is None:
            continue
        if flag in _SUFFIXES and path.suffix.lower() not in _SUFFIXES[flag]:
            raise OSError(f"--{flag} must end in {' or '.join(_SUFFIXES[flag])}, unlike {path}")
        if not path.parent.is_dir():
            raise OSError(f"--{flag} is in {path.parent}, which is not a folder")
        if path.exists() and any(Path(name).exists() and path.samefile(name) for name in inputs):
            raise OSError(f"--{flag} would overwrite {path}, which is an input")
    if outputs.plot and outputs.plot.suffix.lower() != ".html" and not find_spec("matplotlib"):
        raise OSError('a picture needs matplotlib: pip install ".[plot]", or plot to an .html file')


def _write(answer: dict[str, Any], outputs: Outputs) -> None:
    if outputs.out:
        market = {
            name: answer[name] for name in ("valuation_date", "rate") if answer[name] is not None
        }
        outputs.out.write_text(json.dumps(market | {"assets": [answer["asset"]]}) + "\n")
    if path := outputs.residuals:
        rows, is_csv = quote_rows(answer), path.suffix.lower() == ".csv"
        path.write_bytes(csv_bytes(rows) if is_csv else workbook_bytes({"quotes": rows}))
    if outputs.plot:
        draw_fit(answer, outputs.plot)
