"""The container files, and a start with nowhere to write beside the code."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.servers import running_server
from tests.service.books import example, quote

ROOT = Path(__file__).parents[2]


def test_the_dockerfile_passes_hadolint():
    hadolint = Path(sys.executable).with_name("hadolint")
    result = subprocess.run([hadolint, ROOT / "Dockerfile"], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_the_cluster_publishes_only_the_services_port():
    compose = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
    cluster = {n: s for n, s in compose["services"].items() if s.get("profiles") == ["cluster"]}
    service = cluster.pop("cluster")
    assert sorted(service["depends_on"]) == sorted(cluster) == ["cache", "scheduler", "worker"]
    assert "127.0.0.1" in service["ports"][0]
    assert compose["networks"]["inner"]["internal"]
    for hidden in cluster.values():
        assert "ports" not in hidden
        assert hidden["networks"] == ["inner"]


def test_a_read_only_install_with_no_cache_folder_still_starts(tmp_path):
    for package in ("app", "engines", "schemas"):
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / package, tmp_path / package, ignore=ignore)
        # Permissions do not bind root; a file where the folder should be binds everyone.
        for init in (tmp_path / package).rglob("__init__.py"):
            init.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    before = sorted(tmp_path.rglob("*"))
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    with running_server(workers=1, env={"PYTHONPATH": str(tmp_path), **nowhere}) as server:
        assert quote(server.client, example("spread")).json()["price"] == pytest.approx(
            12.93185, abs=2e-3
        )
        assert [line for line in server.logs() if line["level"] != "info"] == []
    assert sorted(tmp_path.rglob("*")) == before
