"""The samples leave nothing for a request to compile."""

import json
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="module")
def found():
    """From a process of its own, since other tests call kernels with arguments of their own."""
    command = [sys.executable, "-m", "tests.engines.cold_kernels"]
    return json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[2]))


def test_every_kernel_is_run_by_a_sample_or_is_part_of_one_that_is(found):
    assert found["kernels"] > 50
    assert found["cold"] == []


def test_no_example_calls_a_kernel_with_other_types_than_the_samples_do(found):
    assert found["late"] == []
