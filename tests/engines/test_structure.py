"""Rules of the engines' layout that import-linter cannot state."""

import ast
from collections import Counter
from pathlib import Path

import engines

ROOT = Path(engines.__file__).parent
NODES = {
    file.relative_to(ROOT).as_posix(): list(ast.walk(ast.parse(file.read_text())))
    for file in ROOT.rglob("*.py")
}
# The market itself, what names, moves or implies its quotes, and published trees and formulas.
MAY_READ_CONSTANTS = (
    "market/",
    "registry/features.py",
    "risk/",
    "calibration/",
    "methods/trees/",
    "methods/approximations/",
    "methods/analytic/barrier.py",
    "methods/finite_difference/two_assets/composite.py",  # the exchange rate's
)


def reads_a_constant(node):
    if not isinstance(node, ast.Attribute):
        return False
    is_the_correlations = ast.unparse(node.value).endswith(("process", "self"))
    return node.attr in ("vols", "yields", "dividend_yield") or (
        node.attr == "vol" and not is_the_correlations
    )


def test_methods_ask_the_market_instead_of_reading_its_constants():
    readers = {name for name, nodes in NODES.items() if any(map(reads_a_constant, nodes))}
    assert "methods/trees/problem.py" in readers
    assert [name for name in readers if not name.startswith(MAY_READ_CONSTANTS)] == []


def test_no_two_classes_share_a_name():
    classes = (node for nodes in NODES.values() for node in nodes if isinstance(node, ast.ClassDef))
    counts = Counter(node.name.lstrip("_") for node in classes)
    assert [name for name, count in counts.items() if count > 1] == []
