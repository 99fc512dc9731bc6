"""Imports point one way."""

import ast
from pathlib import Path

import pytest

import btma

PACKAGE = Path(btma.__file__).parent
BASE = {"choices", "errors", "machine"}
MAY_IMPORT = {
    "stats": BASE,
    "files": BASE,
    "datasets": BASE,
    "publishing": BASE,
    "interface": BASE | {"stats", "files"},
    "replication": BASE | {"stats", "interface"},
}
MAY_NOT = {"stats": {"pandas", "matplotlib"}, "replication": {"papermill"}, "publishing": {"numpy"}}


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_a_layer_imports_only_those_below(layer):
    imported = set()
    for file in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported |= {f"{node.module}.{alias.name}" for alias in node.names}
    ours = {name.split(".")[1] for name in imported if name.startswith("btma.")}
    assert ours - {layer} <= MAY_IMPORT[layer]
    assert not {name.split(".")[0] for name in imported} & MAY_NOT.get(layer, set())
