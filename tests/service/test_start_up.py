"""Kernels that are compiled with the image, or behind a service that is already ready."""

import json
import os
import platform
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from app.cpus import adopt_cpu_baseline
from engines.numerics.kernel_cache import cache_folder
from tests.servers import running_server, wait_for
from tests.service.books import busy_worker, endless_call, example, quote

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
# The command line as it is, but with one small kernel in place of all the samples.
ONE_KERNEL = """
import json, sys
from app.cpus import adopt_cpu_baseline
adopt_cpu_baseline()
import numba, numpy as np
import engines.pricing
from app.cli import main
from engines.numerics.interpolation import interpolate

def run(families=None):
    assert interpolate(np.arange(6.0), np.arange(6.0), np.array([2.5]))[0] == 2.5

engines.pricing.warm_up = run
if sys.argv[1:]:
    main()
run()
print(json.dumps([numba.config.CPU_NAME, bool(interpolate.stats.cache_misses)]))
"""
# Holds the compiler back from the last family of kernels, until a file exists.
PAUSE = """
import os, sys, time
if "app.workers.compiler" in sys.orig_argv:
    import engines.pricing
    original = engines.pricing.warm_up

    def warm_up(families):
        while families == ["stochastic correlation"] and not os.path.exists({gate!r}):
            time.sleep(0.05)
        original(families)

    engines.pricing.warm_up = warm_up
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the baselines are those of x86-64")
def test_kernels_compiled_as_the_image_does_serve_that_baseline_and_no_other_cpu(tmp_path):
    venv.create(tmp_path / "pricer", symlinks=True)
    [packages] = tmp_path.glob("pricer/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(f"{ROOT}\n{sysconfig.get_path('purelib')}")
    [folder] = re.findall(r"RUN NUMBA_CACHE_DIR=/opt/(\S+) \S+/lattice-pricer compile", DOCKERFILE)

    def run(cache, *arguments, **settings):
        env = {"NUMBA_CACHE_DIR": str(tmp_path / cache), "PRICER_CPU_BASELINE": "x86-64-v2"}
        command = [tmp_path / "pricer/bin/python", "-B", "-c", ONE_KERNEL, *arguments]
        return subprocess.run(command, env=env | settings, capture_output=True, check=True)

    assert b"compiled the lattice" in run(folder, "compile").stderr
    assert json.loads(run("volume").stdout) == ["x86-64-v2", False]
    assert json.loads(run("volume", NUMBA_CPU_NAME="generic").stdout) == ["generic", True]


def test_a_cpu_below_the_baseline_compiles_for_itself(monkeypatch):
    monkeypatch.setattr(os, "environ", {"PRICER_CPU_BASELINE": "x86-64-v3"})
    monkeypatch.setattr("llvmlite.binding.get_host_cpu_features", lambda: {"avx": True})
    adopt_cpu_baseline()
    assert "NUMBA_CPU_NAME" not in os.environ


def test_an_unknown_baseline_is_refused_by_name():
    command = [Path(sys.executable).with_name("lattice-pricer"), "compile"]
    env = {**os.environ, "PRICER_CPU_BASELINE": "pentium"}
    done = subprocess.run(command, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert "PRICER_CPU_BASELINE" in done.stderr


def test_a_request_for_a_late_kernel_waits_beyond_its_deadline_and_holds_no_worker(
    tmp_path, client, threads
):
    late = json.loads((ROOT / "examples/stochastic-correlation.json").read_text())
    late["contract"]["exercise"] = "european"
    expected = quote(client, late).json()["price"]
    for build in cache_folder().glob("lattice-pricer-*"):
        shutil.copytree(build, tmp_path / build.name, ignore=shutil.ignore_patterns("*._follow-*"))
    gate = tmp_path / "gate"
    (tmp_path / "sitecustomize.py").write_text(PAUSE.format(gate=str(gate)))
    env = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}"}
    with running_server(env=env, workers=1, deadline_seconds=2, max_work=1e18) as server:
        waiting = threads.submit(quote, server.client, late)
        wait_for(lambda: server.metric("pricer_cache_misses_total") == 1)
        assert quote(server.client, example("spread")).is_success
        assert quote(server.client, endless_call()).status_code == 504
        assert not waiting.done()
        gate.touch()
        assert waiting.result().json()["price"] == pytest.approx(expected, abs=1e-9)
        assert any("compiled the grid" in line["message"] for line in server.logs())


def test_a_plain_european_quote_needs_no_worker(hurried, threads):
    pending = threads.submit(quote, hurried.client, endless_call())
    busy_worker(hurried)
    request = example("spread", contract__exercise="european", contract__strike=1.2345)
    here = quote(hurried.client, request).json()
    assert not pending.done()
    assert pending.result().status_code == 504
    by_worker = quote(hurried.client, request | {"method": {"name": "quadrature"}}).json()
    assert here["price"] == pytest.approx(by_worker["price"], abs=1e-9)
