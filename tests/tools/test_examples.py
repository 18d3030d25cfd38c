import json
import re
import subprocess
import sys

import pytest

from schemas.examples import EXAMPLES as DOCUMENTED
from tests.tools.command import EXAMPLES, ROOT, environment, example, run_price


@pytest.mark.parametrize("file", sorted(EXAMPLES.iterdir()), ids=lambda file: file.name)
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


def test_the_manuals_integration_test_passes(server, tmp_path):
    [code] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/tools.md").read_text(), re.DOTALL)
    (tmp_path / "test_pricer.py").write_text(code)
    command = [sys.executable, "-m", "pytest", "-q"]
    env = environment(PRICER_URL=server.url)
    done = subprocess.run(
        command, cwd=tmp_path, env=env, capture_output=True, text=True, check=False
    )
    assert "3 passed" in done.stdout, done.stdout
