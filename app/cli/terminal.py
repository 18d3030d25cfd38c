"""What the commands share: exit statuses, messages and a progress bar."""

import sys

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, SpinnerColumn

from app.client import PricerError

ALL_PRICED, SOME_FAILED, NOTHING_DONE = 0, 1, 2


def progress_bar() -> Progress:
    """Draws on standard error, if that is a terminal, and leaves nothing behind."""
    console = Console(stderr=True)
    columns = (SpinnerColumn(), *Progress.get_default_columns(), MofNCompleteColumn())
    return Progress(*columns, console=console, transient=True, disable=not console.is_terminal)


def show(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def remark(message: str) -> None:
    print(printable(message), file=sys.stderr)


def complain(error: object) -> None:
    if isinstance(error, PricerError) and error.problem.status == 401:
        error = "give a valid key in --api-key or PRICER_API_KEY"
    elif isinstance(error, OSError) and error.filename:
        error = f"{error.filename}: {error.strerror}"
    remark(f"error: {error}")


def printable(text: str) -> str:
    """A caller's text, with anything that could steer a terminal spelled out."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
