"""`lattice-pricer price`: read a file, price what it holds, and print the answers."""

import json
import sys
from pathlib import Path

from app.cli.reading import Book, read_book
from app.cli.running import Outcome, failure, price_here, price_on_server
from app.cli.tables import answer_table, book_table
from app.cli.terminal import ALL_PRICED, NOTHING_DONE, SOME_FAILED, complain, progress_bar, show
from app.client import PricerError
from app.problems import ProblemError


def price_file(name: str, url: str | None, api_key: str | None, as_json: bool) -> int:
    """The exit status. The name `-` is standard input."""
    try:
        book = read_book(sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes(), name)
        outcomes = _price(book, url, api_key)
    except (OSError, ProblemError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        complain(f"{'standard input' if name == '-' else name}: {reason}")
        return NOTHING_DONE
    except PricerError as error:
        complain(error)
        return NOTHING_DONE

    if not book.is_single:
        show(json.dumps({"results": outcomes}) if as_json else book_table(book.entries, outcomes))
    else:
        answer = {key: value for key, value in outcomes[0].items() if key != "index"}
        if as_json:
            show(json.dumps(answer.get("error", answer)))
        elif "error" in answer:
            complain(answer["error"]["detail"])
        else:
            show(answer_table(answer))
    return SOME_FAILED if any("error" in outcome for outcome in outcomes) else ALL_PRICED


def _price(book: Book, url: str | None, api_key: str | None) -> list[Outcome]:
    """An outcome for each entry, in the file's order."""
    numbered = list(enumerate(book.entries))
    outcomes = [failure(index, None, e.fault.problem) for index, e in numbered if e.fault]
    documents = {index: entry.document for index, entry in numbered if not entry.fault}
    coming = price_on_server(documents, url, api_key) if url else price_here(documents)
    with progress_bar() as bar:
        outcomes += bar.track(coming, total=len(documents), description="Pricing")
    return sorted(outcomes, key=lambda outcome: outcome["index"])
