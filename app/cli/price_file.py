"""`lattice-pricer price`: read a file, price what it holds, and print the answers."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, SpinnerColumn

from app.cli.reading import Book, read_book
from app.cli.running import Outcome, failure, price_here, price_on_server
from app.cli.tables import answer_table, book_table, printable
from app.client import PricerError
from app.problems import ProblemError

_ALL_PRICED, _SOME_FAILED, _NOTHING_DONE = 0, 1, 2


def price_file(name: str, url: str | None, api_key: str | None, as_json: bool) -> int:
    """The exit status. The name `-` is standard input."""
    try:
        book = read_book(sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes(), name)
        outcomes = _price(book, url, api_key)
    except (OSError, ProblemError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        _complain(f"{'standard input' if name == '-' else name}: {reason}")
        return _NOTHING_DONE
    except PricerError as error:
        is_unauthorised = error.problem.status == 401
        _complain("give a valid key in --api-key or PRICER_API_KEY" if is_unauthorised else error)
        return _NOTHING_DONE

    if not book.is_single:
        _show(json.dumps({"results": outcomes}) if as_json else book_table(book.entries, outcomes))
    else:
        answer = {key: value for key, value in outcomes[0].items() if key != "index"}
        if as_json:
            _show(json.dumps(answer.get("error", answer)))
        elif "error" in answer:
            _complain(answer["error"]["detail"])
        else:
            _show(answer_table(answer))
    return _SOME_FAILED if any("error" in outcome for outcome in outcomes) else _ALL_PRICED


def _price(book: Book, url: str | None, api_key: str | None) -> list[Outcome]:
    """An outcome for each entry, in the file's order."""
    numbered = list(enumerate(book.entries))
    outcomes = [failure(index, None, e.fault.problem) for index, e in numbered if e.fault]
    documents = {index: entry.document for index, entry in numbered if not entry.fault}
    coming = price_on_server(documents, url, api_key) if url else price_here(documents)
    outcomes += _with_progress(coming, len(documents))
    return sorted(outcomes, key=lambda outcome: outcome["index"])


def _with_progress(outcomes: Iterator[Outcome], total: int) -> Iterator[Outcome]:
    """Draws on standard error, if that is a terminal, and leaves nothing behind."""
    console = Console(stderr=True)
    columns = (SpinnerColumn(), *Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as progress:
        yield from progress.track(outcomes, total=total, description="Pricing")


def _show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _complain(message: object) -> None:
    print(printable(f"error: {message}"), file=sys.stderr)
