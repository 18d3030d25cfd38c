"""`lattice-pricer book`: read the files, value the book, and print or write the report."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from app.books.files import BookFiles, File, read_book
from app.books.report import report_tables
from app.cli.book_summary import book_summary
from app.cli.terminal import (
    ALL_PRICED,
    NOTHING_DONE,
    SOME_FAILED,
    complain,
    progress_bar,
    remark,
    show,
)
from app.client import Client, PricerError
from app.problems import ProblemError
from app.tables import Conventions
from app.tables.writing import Rows, csv_bytes, workbook_bytes
from engines.errors import Refusal
from schemas.book_answers import BookProgress

_OTHER_TABLES = ("totals", "scenarios")


class BookOptions(NamedTuple):
    """`greeks` is `all`, `none`, or names with commas between them."""

    conventions: Conventions
    greeks: str | None
    url: str | None
    api_key: str | None
    as_json: bool
    out: Path | None


def book_file(
    positions: str, market: str | None, scenarios: str | None, options: BookOptions
) -> int:
    """The exit status. The name `-` is standard input."""
    try:
        _check_out(options.out, [name for name in (positions, market, scenarios) if name])
        files = BookFiles(_file(positions), *(_file(n) if n else None for n in (market, scenarios)))
        book, notes = read_book(files, options.conventions, _most_positions(options))
        for note in notes:
            remark(f"note: {note}")
        if (greeks := options.greeks) is not None:
            book["greeks"] = {"all": True, "none": False}.get(greeks.lower(), greeks.split(","))
        answer = _value(book, options)
        show(json.dumps(answer) if options.as_json else book_summary(answer))
        if options.out:
            _write(options.out, report_tables(book["positions"], answer))
    except (OSError, ProblemError, Refusal, PricerError) as error:
        complain(ProblemError.of(error) if isinstance(error, Refusal) else error)
        return NOTHING_DONE
    is_complete = all(part["complete"] for part in (answer["total"], *answer["scenarios"]))
    return ALL_PRICED if is_complete else SOME_FAILED


def _file(name: str) -> File:
    if name == "-":
        return File("standard input", sys.stdin.buffer.read())
    return File(name, Path(name).read_bytes())


def _most_positions(options: BookOptions) -> int:
    """A server applies its own limit."""
    if options.url:
        return sys.maxsize
    from app.settings import read_settings  # loads numba, which a server's caller can skip

    return read_settings().max_positions


def _value(book: dict[str, Any], options: BookOptions) -> dict[str, Any]:
    with _progress() as progress:
        if not (url := options.url):
            from app.books.here import value_here

            return value_here(book, progress)
        with Client(url if "://" in url else f"http://{url}", api_key=options.api_key) as client:
            return client.book(book, progress=progress).model_dump(mode="json", exclude_unset=True)


@contextmanager
def _progress() -> Iterator[Callable[[BookProgress], None]]:
    with progress_bar() as bar:
        task = bar.add_task("Starting", total=None)
        yield lambda now: bar.update(
            task, description="Pricing", completed=now.done, total=now.steps
        )


def _check_out(out: Path | None, inputs: list[str]) -> None:
    """Before the work, which may be long."""
    if out is None:
        return
    if out.suffix.lower() not in (".csv", ".xlsx"):
        raise OSError(f"--out must end in .csv or .xlsx, and {out} does not")
    if not out.parent.is_dir():
        raise OSError(f"--out is in {out.parent}, which is not a folder")
    for path in _paths(out).values():
        if path.exists() and any(Path(n).exists() and path.samefile(n) for n in inputs):
            raise OSError(f"--out would overwrite {path}, which is an input")


def _paths(out: Path) -> dict[str, Path]:
    """A CSV file holds one table, so the other two go beside it."""
    others = _OTHER_TABLES if out.suffix.lower() == ".csv" else ()
    return {"positions": out} | {n: out.with_suffix(f".{n}{out.suffix}") for n in others}


def _write(out: Path, tables: Mapping[str, Rows]) -> None:
    is_csv = out.suffix.lower() == ".csv"
    for name, path in _paths(out).items():
        path.write_bytes(csv_bytes(tables[name]) if is_csv else workbook_bytes(tables))
