"""Real processes for tests and benchmarks: the service, started as a user would start it."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import httpx

T = TypeVar("T")

# A first start compiles every kernel.
STARTUP_SECONDS = 600
# Well within the shortest keep-alive that a test sets.
_BRIEF_REUSE = httpx.Limits(keepalive_expiry=2)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition: Callable[[], T], seconds: float = 30, pause: float = 0.02) -> T:
    """Polls until `condition` gives something true, and returns that."""
    stop = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > stop:
            raise TimeoutError(f"still waiting after {seconds} seconds")
        time.sleep(pause)
    return found


def warming_up_by(statement: str, folder: Path) -> dict[str, str]:
    """An environment in which a service runs `statement` to warm up, in place of every kernel."""
    (folder / "sitecustomize.py").write_text(
        "import sys\n"
        "if {'serve', 'app.workers.nursery'} & set(sys.orig_argv):\n"
        "    import engines.pricing\n"
        f"    engines.pricing.warm_up = lambda **options: exec({statement!r})\n"
    )
    return {"PYTHONPATH": os.pathsep.join([str(folder), str(Path(__file__).parents[1])])}


@dataclass
class Server:
    process: subprocess.Popen[bytes]
    client: httpx.Client
    url: str
    log_file: Path

    def answers(self, path: str) -> bool:
        if self.process.poll() is not None:
            raise RuntimeError(f"the server stopped:\n{self.log_file.read_text()}")
        with suppress(httpx.TransportError):
            return self.client.get(path).is_success
        return False

    def logs(self) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self.log_file.read_text().split("\n")[:-1]]

    def metric(self, series: str) -> float:
        """The value of a series, written as /metrics writes it; 0 if there is none yet."""
        lines = (line.rpartition(" ") for line in self.client.get("/metrics").text.splitlines())
        return next((float(value) for name, _, value in lines if name == series), 0.0)


@contextmanager
def running_server(
    *, until: str = "/ready", env: Mapping[str, str] | None = None, **settings: object
) -> Iterator[Server]:
    """`lattice-pricer serve` on a free loopback port; `workers=1` sets PRICER_WORKERS."""
    port = free_port()
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PRICER_")}
    environment |= {f"PRICER_{k.upper()}": str(v) for k, v in {"workers": 2, **settings}.items()}
    command = [str(Path(sys.executable).with_name("lattice-pricer")), "serve", "--port", str(port)]
    url = f"http://127.0.0.1:{port}"
    with (
        tempfile.NamedTemporaryFile(suffix=".log") as log,
        httpx.Client(base_url=url, timeout=120, limits=_BRIEF_REUSE, trust_env=False) as client,
        subprocess.Popen(command, env={**environment, **(env or {})}, stderr=log) as process,
    ):
        server = Server(process, client, url, Path(log.name))
        try:
            wait_for(lambda: server.answers(until), STARTUP_SECONDS, pause=0.1)
            yield server
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()
