import ast
from pathlib import Path

import pytest

import hybridosc as ho

PACKAGE = Path(ho.__file__).parent


@pytest.mark.parametrize(
    ("layer", "allowed"),
    [("core", set()), ("analysis", {"core"}), ("models", {"core"}), ("plotting", {"core", "analysis"})],
)
def test_a_layer_imports_those_below_it_alone(layer, allowed):
    imported = set()
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level and path.parents[node.level - 1] == PACKAGE:
                imported.add(node.module.partition(".")[0])
    assert imported == allowed
