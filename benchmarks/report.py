"""Writing measurements into docs/performance.md, each between its own pair of markers."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

PAGE = Path(__file__).parent.parent / "docs" / "performance.md"


def write_section(name: str, body: str) -> None:
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, _, rest = PAGE.read_text(encoding="utf-8").partition(start)
    _, found, after = rest.partition(end)
    if not found:
        raise LookupError(f"{PAGE.name} has no markers for {name}")
    PAGE.write_text(f"{before}{start}\n{body.strip()}\n{end}{after}", encoding="utf-8")
    print(f"\n{name}\n\n{body}", flush=True)


def machine() -> str:
    details = Path("/proc/cpuinfo")
    named = details.exists() and re.search(r"model name\s*: (.*)", details.read_text())
    processor = named[1] if named else platform.machine()
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "QuantLib", "PyFENG"))
    python = f"Python {platform.python_version()}"
    return f"Measured on {os.cpu_count()} cores of {processor}, with {python}, {libraries}."
