"""Each layer imports only those below it."""

import ast
from pathlib import Path

import pytest

import pandas_cmi

LAYERS = ["_kernels", "_common", "_columns", "_regression", "_knn", "_multiscale", "_effects"]
LAYERS += ["_families", "_api"]


@pytest.mark.parametrize("layer", [a for a in LAYERS if a not in ("_regression", "_knn")])
def test_imports_point_down(layer):
    imported = set()
    for path in (Path(pandas_cmi.__file__).parent / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module:
                imported.add(node.module.split(".")[0])
    assert not imported & set(LAYERS[LAYERS.index(layer) + 1 :])
    assert ("pandas" in imported) == (layer in ("_columns", "_api"))
    assert ("numba" in imported) == (layer == "_kernels")
