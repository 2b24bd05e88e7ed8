"""The code in the README, the manual, the docstrings and the examples runs as shown."""

import doctest
import importlib
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import pandas_cmi
from pandas_cmi import datasets, integrations, plot, testing

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
NEEDS = {"discovery.md": ["sklearn", "causallearn", "pgmpy"], "api.md": ["distributed"]}
PUBLIC = [getattr(module, name) for module in (pandas_cmi, plot) for name in module.__all__]
WITH_EXAMPLES = [item for item in PUBLIC if ">>>" in (item.__doc__ or "")]


@pytest.fixture(autouse=True)
def plain_surroundings(tmp_path, monkeypatch):
    monkeypatch.chdir(os.environ.get("FIGURES", tmp_path))
    with pd.option_context("display.width", 120, "display.max_columns", 20):
        yield
    pyplot.close("all")


def assert_runs(text, name, **names):
    test = doctest.DocTestParser().get_doctest(text, names, name, name, 0)
    assert test.examples
    assert not doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test).failed


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::ResourceWarning")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if ">>>" in p.read_text("utf-8")], ids=lambda p: p.name
)
def test_page(page):
    for module in NEEDS.get(page.name, []):
        pytest.importorskip(module)
    blocks = re.findall(r"```pycon\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    assert_runs("\n".join(block.replace("\n\n", "\n") for block in blocks), page.name)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page_has_no_dead_link_and_no_unchecked_code(page):
    text = page.read_text("utf-8")
    assert "```python" not in text
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()


@pytest.mark.parametrize(
    "item", [*WITH_EXAMPLES, datasets, testing, integrations.PgmpyTest], ids=lambda i: i.__name__
)
def test_docstring(item):
    assert_runs(item.__doc__, item.__name__, np=np, pd=pd, pandas_cmi=pandas_cmi)


def test_reference_lists_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    modules = pandas_cmi, datasets, integrations, plot, testing
    assert not [name for module in modules for name in module.__all__ if f"`{name}" not in text]


def test_penguins_example(run_python):
    printed = run_python((ROOT / "examples" / "penguins.py").read_text("utf-8"))
    assert re.search(r"flipper_length_mm .* yes +342", printed)
    assert re.search(r"sex .* female +male", printed)
    assert max(map(len, printed.splitlines())) <= 100


@pytest.mark.slow
def test_diamonds_example(run_python, tmp_path):
    printed = run_python((ROOT / "examples" / "diamonds.py").read_text("utf-8"))
    assert re.search(r"clarity +0.001 +0.6", printed.splitlines()[1])
    assert (tmp_path / "diamonds.png").exists()


@pytest.mark.slow
def test_explain_example(run_python, tmp_path):
    printed = run_python((ROOT / "examples" / "explain.py").read_text("utf-8"))
    assert re.search(r"^age +\d+%", printed, re.MULTILINE)
    assert "quit_smoking, by age" in " ".join(printed.split())
    assert (tmp_path / "explain.png").exists()


def test_paper_example(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(ROOT / "examples")
    paper = importlib.import_module("paper")
    errors = pd.DataFrame(paper.estimation_errors("Mixture", 300, 0))
    assert errors.error[errors.method == "MS0-inf"].abs().max() < 0.3
    rows = paper.rejections(paper.QUICK, "Chain", True, 0)
    rates = paper.summarise_rates(pd.DataFrame(rows + [r | {"model": "Copy"} for r in rows]))
    assert (rates.low <= rates["mean"]).all()
    path = tmp_path / "rates.png"
    paper.draw_grid(rates.reset_index(), "model", "transform", paper.ESTIMATORS, "", 0, path)
    assert path.exists()
