"""The project as pip installs it, run far from the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect

from tests.programs import program
from tests.servers import STARTUP_SECONDS, Server, free_port, wait_for
from tests.tools.command import EXAMPLES, ROOT, environment, run_price


def run(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


@pytest.fixture
def source(tmp_path):
    """A copy of the working tree, so that changes count before they are committed."""
    copy = tmp_path / "source"
    for package in ("app", "engines", "schemas"):
        shutil.copytree(
            ROOT / package, copy / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for file in filter(Path.is_file, ROOT.iterdir()):
        if file.name != ".git":
            shutil.copy(file, copy)
    return copy


def wheel(source):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", ".", cwd=source)
    [built] = source.glob("*.whl")
    return built


def git_url(source):
    settings = ("user.name=test", "user.email=test@localhost", "commit.gpgsign=false")
    git = [program("git"), *(word for setting in settings for word in ("-c", setting))]
    for action in (["init"], ["add", "."], ["commit", "--message", "Copy"]):
        run(*git, *action, cwd=source)
    return f"git+{source.as_uri()}"


def test_an_install_from_git_holds_the_same_files_as_the_wheel(source, tmp_path):
    def contents(file):
        with zipfile.ZipFile(file) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    run(sys.executable, "-m", "pip", "wheel", "--no-deps", git_url(source), cwd=tmp_path)
    [from_git] = tmp_path.glob("*.whl")
    assert contents(from_git) == contents(wheel(source))


def test_an_installed_copy_serves_the_workbench_and_prices(source, tmp_path, server, page):
    venv.create(tmp_path / "venv", symlinks=True)
    python, command = (tmp_path / "venv/bin" / name for name in ("python", "lattice-pricer"))
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", wheel(source))
    shutil.rmtree(source)
    # The dependencies are borrowed. The checkout is not: a borrowed folder's .pth files lie idle.
    packages = Path(run(python, "-c", "import site; print(site.getsitepackages()[0])"))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    imported = run(python, "-c", "import app; print(app.__file__)", cwd=tmp_path)
    assert Path(imported).is_relative_to(packages)
    settings = {"PRICER_WORKERS": "1"}

    request = EXAMPLES / "spread.json"
    expected = server.client.post("/v1/price/spread", json=json.loads(request.read_text())).json()
    assert "price" in expected, (expected, server.logs()[-3:])
    status, out, err = run_price(request, "--json", command=command, cwd=tmp_path, **settings)
    assert (status, err) == (0, "")
    assert json.loads(out)["price"] == pytest.approx(expected["price"], abs=1e-9)

    port, log_file = free_port(), tmp_path / "server.log"
    url, serve = f"http://127.0.0.1:{port}", [command, "serve", "--port", str(port)]
    with (
        log_file.open("wb") as log,
        httpx.Client(base_url=url, trust_env=False) as client,
        subprocess.Popen(serve, cwd=tmp_path, env=environment(**settings), stderr=log) as process,
    ):
        try:
            installed = Server(process, client, url, log_file)
            wait_for(lambda: installed.answers("/ready"), STARTUP_SECONDS)
            page.goto(url)
            expect(page.locator("#price")).to_have_text(f"{expected['price']:.4f}")
            assert page.evaluate("typeof Plotly.newPlot") == "function"
            page.goto("about:blank")
        finally:
            process.terminate()
