"""Run the installed command as a user would."""

import json
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
COMMAND = Path(sys.executable).with_name("lattice-pricer")


def environment(**changes):
    kept = {name: value for name, value in os.environ.items() if not name.startswith("PRICER_")}
    return kept | {"no_proxy": "127.0.0.1"} | changes


def run_price(*arguments, stdin=b"", command=COMMAND, cwd=None, **env):
    done = subprocess.run(
        [command, "price", *map(str, arguments)],
        input=stdin,
        capture_output=True,
        cwd=cwd,
        env=environment(**env),
        check=False,
    )
    return done.returncode, done.stdout.decode(), done.stderr.decode()


def example(name):
    return json.loads((EXAMPLES / f"{name}.json").read_text())


def numbers(answer):
    """An answer without the parts that differ from one call to the next."""
    return {name: value for name, value in answer.items() if name not in ("compute_ms", "cached")}
