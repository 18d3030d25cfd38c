"""A real Dask scheduler and two workers on loopback, started as the manual says."""

import json
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.servers import free_port, running_server, wait_for
from tests.service.books import (
    NDJSON,
    black_scholes,
    call_option,
    endless_call,
    example,
    is_gone,
    problem,
    quote,
    running,
    slow_call,
)

MANUAL = (Path(__file__).parents[2] / "docs/operations.md").read_text()


class Cluster:
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.address = f"tcp://127.0.0.1:{self.port}"
        self.processes = []

    def start_scheduler(self):
        self.scheduler = self._run("dask scheduler", "--port", str(self.port))

    def start_worker(self):
        return self._run("lattice-pricer worker", "--nthreads", "1")

    def stop(self):
        for process in self.processes:
            if process.poll() is None:
                kill_with_children(process)

    def _run(self, start, *options):
        """The manual's command that starts so, kept to loopback and to free ports."""
        [line] = re.findall(rf"^{start}[^#\n]*", MANUAL, re.MULTILINE)
        name, *words = line.replace("tcp://SCHEDULER:8786", self.address).split()
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [Path(sys.executable).with_name(name), *words, *options, *local]
        self.processes.append(subprocess.Popen(command, cwd=self.folder))
        return self.processes[-1]


def kill_with_children(process):
    children = psutil.Process(process.pid).children()
    process.kill()
    process.wait()
    for child in children:
        with suppress(psutil.NoSuchProcess):
            child.kill()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("dask"))
    try:
        cluster.start_scheduler()
        cluster.workers = [cluster.start_worker(), cluster.start_worker()]
        yield cluster
    finally:
        cluster.stop()


@pytest.fixture(scope="module")
def service(server, cluster):
    with running_server(dask_scheduler=cluster.address, deadline_seconds=5, max_work=1e18) as found:
        wait_for(lambda: alive(found) == 2, 300, pause=0.2)
        yield found


def alive(service):
    return service.client.get("/health").json()["workers"]["alive"]


def pool_of(worker):
    [dask_worker] = psutil.Process(worker.pid).children()
    return [found.pid for child in dask_worker.children() for found in child.children()]


def test_the_cluster_gives_the_same_numbers_and_refusals_as_the_local_pool(service, client):
    book = {
        "requests": [example("spread"), example("convertible"), example("spread", method="crr")]
    }
    answers = [c.post("/v1/batch", json=book).json()["results"] for c in (service.client, client)]
    for remote, local in zip(*answers, strict=True):
        for field in ("price", "greeks", "error"):
            assert remote.get(field) == local.get(field)
    assert psutil.Process(service.process.pid).children() == []


def test_a_task_past_its_deadline_is_stopped_on_its_worker(service, cluster):
    with ThreadPoolExecutor() as threads:
        pending = threads.submit(quote, service.client, endless_call())
        pids = [pid for worker in cluster.workers for pid in pool_of(worker)]
        problem(pending.result(), 504)
    wait_for(lambda: any(map(is_gone, pids)))
    wait_for(lambda: not running(pids))
    assert quote(service.client, call_option()).is_success


def test_a_worker_killed_mid_batch_loses_no_answer(service, cluster):
    book, answers = [slow_call(500_000) for _ in range(120)], {}
    victim = cluster.workers.pop()
    orphans = pool_of(victim)
    with service.client.stream(
        "POST", "/v1/batch", json={"requests": book}, headers=NDJSON
    ) as sent:
        for line in map(json.loads, sent.iter_lines()):
            answers[line["index"]] = line["price"]
            if len(answers) == 10:
                kill_with_children(victim)
    expected = {n: black_scholes(request["contract"]["strike"]) for n, request in enumerate(book)}
    assert answers == pytest.approx(expected, abs=0.2)
    wait_for(lambda: alive(service) == 1 and all(map(is_gone, orphans)))
    assert service.metric("pricer_worker_restarts_total") == 1


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_the_cluster_recovers_when_only_its_scheduler_is_started_again(service, cluster, number):
    cluster.scheduler.send_signal(number)
    cluster.scheduler.wait()
    wait_for(lambda: service.client.get("/health").json()["status"] == "degraded", 60)
    problem(service.client.get("/ready"), 503)
    cluster.start_scheduler()
    wait_for(lambda: service.answers("/ready"), 300, pause=0.2)
    request = call_option()
    answer = quote(service.client, request).json()
    assert answer["price"] == pytest.approx(black_scholes(request["contract"]["strike"]))
    assert f"127.0.0.1:{cluster.port}" not in service.log_file.read_text()


def test_sigterm_stops_a_worker_for_good(service, cluster):
    worker = cluster.workers.pop()
    family = psutil.Process(worker.pid).children(recursive=True)
    worker.terminate()
    assert worker.wait(60) == 0
    wait_for(lambda: all(is_gone(process.pid) for process in family))


def test_a_worker_with_a_bad_option_is_not_started_again(cluster):
    command = [Path(sys.executable).with_name("lattice-pricer"), "worker", cluster.address, "--odd"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 2
    assert "--odd" in done.stderr
