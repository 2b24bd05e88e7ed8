"""Each layer imports only those below it."""

import ast
from collections import Counter
from pathlib import Path

import pytest

import pandas_cmi

LAYERS = ["_kernels", "_common", "_columns", "_regression", "_knn", "_multiscale", "_effects"]
LAYERS += ["_families", "_selection", "_api", "_summary"]


PACKAGE = Path(pandas_cmi.__file__).parent


def nodes_of(folder):
    for path in (PACKAGE / folder).rglob("*.py"):
        yield from ast.walk(ast.parse(path.read_text("utf-8")))


def imported_by(layer):
    imported = set()
    for node in nodes_of(layer):
        if isinstance(node, ast.Import):
            imported |= {alias.name.split(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module:
            imported.add(node.module.split(".")[0])
    return imported


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    imported = imported_by(layer)
    assert not imported & set(LAYERS[LAYERS.index(layer) + 1 :])
    assert ("pandas" in imported) == (layer in ("_columns", "_api", "_summary"))
    assert ("numba" in imported) == (layer == "_kernels")


def test_the_paper_owes_nothing_to_the_default_test():
    assert imported_by("_knn") & set(LAYERS) == {"_kernels", "_common", "_columns"}


def test_a_class_name_has_one_meaning():
    nodes = (node for layer in LAYERS for node in nodes_of(layer))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []
