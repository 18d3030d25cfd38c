import json
import re
import shlex
import subprocess
import sys
from urllib.parse import urlsplit

import pytest

from schemas.examples import EXAMPLES as DOCUMENTED
from tests.tools.command import EXAMPLES, ROOT, environment, example, run_price


@pytest.mark.parametrize("file", sorted(EXAMPLES.glob("*.json*")), ids=lambda file: file.name)
def test_every_example_prices_to_its_tolerance(server, file):
    status, out, err = run_price(file, "--json", "--url", server.url)
    assert (status, err) == (0, "")
    printed = json.loads(out)
    for answer in printed.get("results", [printed]):
        assert answer["converged"]
        assert answer["price"] > 0
        assert answer["greeks"]["delta"]


@pytest.mark.parametrize("product", DOCUMENTED)
def test_each_product_has_the_example_that_the_api_documents(product):
    assert example(product) == DOCUMENTED[product]


def readme_blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)


def test_the_readmes_curl_command_gives_the_answer_shown(server):
    [command] = [block for block in readme_blocks("sh") if block.startswith("curl")]
    url, body = shlex.split(command)[1], shlex.split(command)[-1]
    answer = server.client.post(urlsplit(url).path, content=body).json()
    shown = json.loads(readme_blocks("json")[0])
    assert answer["converged"] == shown["converged"]
    assert answer["price"] == pytest.approx(shown["price"], abs=5e-4)
    assert answer["error_estimate"] == pytest.approx(shown["error_estimate"], abs=5e-5)
    for name, value in shown["greeks"].items():
        assert answer["greeks"][name] == pytest.approx(value, rel=2e-3)


def test_the_readmes_price_command_runs():
    [command] = [block for block in readme_blocks("sh") if "lattice-pricer price" in block]
    status, out, _ = run_price(ROOT / command.split()[-1])
    assert status == 0
    assert "spread" in out


def test_the_readmes_integration_test_passes(server, tmp_path):
    [code] = readme_blocks("python")
    (tmp_path / "test_pricer.py").write_text(code)
    command = [sys.executable, "-m", "pytest", "-q"]
    env = environment(PRICER_URL=server.url)
    done = subprocess.run(
        command, cwd=tmp_path, env=env, capture_output=True, text=True, check=False
    )
    assert "3 passed" in done.stdout, done.stdout
