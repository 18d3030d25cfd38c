"""For a process that must not spend seconds compiling. This imports no compiler."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

may_compile = ContextVar("may_compile", default=True)


class NotCompiled(Exception):
    """A kernel is not on disk, within `refusing_to_compile`."""


@contextmanager
def refusing_to_compile() -> Iterator[None]:
    token = may_compile.set(False)
    try:
        yield
    finally:
        may_compile.reset(token)
