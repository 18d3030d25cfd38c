"""The container files, and starts with no kernel cache or a damaged one."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from engines.numerics.kernel_cache import cache_folder
from tests.servers import running_server, warming_up_by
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


def test_batches_are_spooled_to_disk_in_a_read_only_container():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    for service in (services["pricer"], services["cluster"]):
        assert "/tmp" in service["volumes"]
        assert "tmpfs" not in service


def test_a_read_only_install_with_no_cache_folder_still_starts(tmp_path, client):
    for package in ("app", "engines", "schemas"):
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / package, tmp_path / package, ignore=ignore)
        # Permissions do not bind root; a file where the folder should be binds everyone.
        for init in (tmp_path / package).rglob("__init__.py"):
            init.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    # So that it compiles only what its one quote needs.
    env = warming_up_by("pass", tmp_path)
    (tmp_path / "__pycache__").touch()
    before = sorted(tmp_path.rglob("*"))
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    with running_server(workers=1, deadline_seconds=600, env=env | nowhere) as server:
        request = example("spread", contract__exercise="european")
        answer = quote(server.client, request, timeout=600).json()
        assert answer["price"] == pytest.approx(quote(client, request).json()["price"], abs=1e-9)
        assert [line for line in server.logs() if line["level"] != "info"] == []
    assert sorted(tmp_path.rglob("*")) == before


def test_a_damaged_kernel_is_compiled_again_and_the_service_prices(tmp_path, client):
    request = example("spread", contract__exercise="european")
    expected = quote(client, request).json()["price"]
    for build in cache_folder().glob("lattice-pricer-*"):
        shutil.copytree(build, tmp_path / "cache" / build.name)
    damaged = list(tmp_path.glob("cache/*/*.analytic.spread.*.kernel"))
    for file in damaged:
        file.write_bytes(file.read_bytes()[:1000])
    env = warming_up_by("pass", tmp_path) | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    with running_server(workers=1, env=env) as server:
        assert quote(server.client, request).json()["price"] == pytest.approx(expected, abs=1e-9)
    assert any(file.stat().st_size > 1000 for file in damaged)
