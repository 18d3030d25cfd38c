"""The cache of machine code, through real processes and files."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import engines

# A condition of kind 0 is a call, by a constant in a file that has no kernels.
PROBE = """
import json, numpy as np
from engines.products.rights import ActiveRights, fill_rights
rights = ActiveRights(*np.zeros((3, 1)))
fill_rights(np.array([[0, 0, 0, 100, 0, 0, 0, np.inf]]), np.ones(1), rights)
is_called, has_compiled = bool(rights.call_prices[0] == 100), bool(fill_rights.stats.cache_misses)
print(json.dumps({"called": is_called, "compiled": has_compiled}))
"""


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(Path(engines.__file__).parent, tmp_path / "engines")
    return tmp_path


def start(folder, code=PROBE, **env):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache"), **env}
    return subprocess.Popen(
        [sys.executable, "-c", code], cwd=folder, env=env, stdout=subprocess.PIPE
    )


def result(process):
    out, _ = process.communicate()
    assert process.returncode == 0
    return json.loads(out)


def builds(folder):
    return sorted((folder / "cache").glob("lattice-pricer-*"))


def test_a_constant_in_a_file_without_kernels_or_another_cpu_makes_a_new_build(copy):
    assert result(start(copy)) == {"called": True, "compiled": True}
    assert result(start(copy)) == {"called": True, "compiled": False}
    assert result(start(copy, NUMBA_CPU_NAME="generic")) == {"called": True, "compiled": True}
    source = copy / "engines/products/conditions.py"
    source.write_text(source.read_text().replace("CALL, EXERCISE,", "EXERCISE, CALL,"))
    assert result(start(copy)) == {"called": False, "compiled": True}
    assert len(builds(copy)) == 3


def test_two_writers_leave_one_whole_file_and_damage_costs_one_compilation(copy):
    assert all(result(process)["called"] for process in [start(copy), start(copy)])
    [file] = builds(copy)[0].iterdir()
    whole = file.read_bytes()
    middle = len(whole) // 2
    flipped = whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :]
    for damaged in (whole[:middle], flipped):
        file.write_bytes(damaged)
        assert result(start(copy)) == {"called": True, "compiled": True}
    assert result(start(copy)) == {"called": True, "compiled": False}


def test_old_builds_go_and_other_users_of_numba_keep_their_cache(copy):
    ages = {f"lattice-pricer-{day:020}": day for day in (1, 2, 3, 4, 40)} | {"theirs": 400}
    for name, days in ages.items():
        (copy / "cache" / name).mkdir(parents=True)
        os.utime(copy / "cache" / name, (time.time() - 86400 * days,) * 2)
    (copy / "other.py").write_text("import numba\n@numba.njit(cache=True)\ndef one(): return 1")
    assert result(start(copy, PROBE + "import other; other.one()"))["called"]
    kept = {name for name in ages if (copy / "cache" / name).exists()}
    assert kept == {name for name, days in ages.items() if days in (1, 2, 3, 400)}
    [index] = (copy / "cache").rglob("other.one*.nbi")
    assert index.parent not in builds(copy)
