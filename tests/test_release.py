"""What release 0.1.0 computed, offered and saved still holds."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import pandas_cmi
from pandas_cmi import plot

from release import program

RECORDED = json.loads((program.HERE / "recorded.json").read_text())
READERS = {"parquet": pd.read_parquet, "csv": pd.read_csv, "json": pd.read_json}


@pytest.mark.parametrize(("part", "slack"), [("published", 1e-13), ("defaults", 1e-9)])
def test_numbers_have_not_moved(part, slack):
    found = getattr(program, part)()
    for name, expected in RECORDED[part].items():
        assert_allclose(found[name], expected, rtol=0, atol=slack, err_msg=name)


def test_names_and_arguments_remain():
    for host in ("sklearn", "causallearn"):
        pytest.importorskip(host)
    found = program.interface()
    for name, released in RECORDED["interface"].items():
        assert [p for p in found[name] if p in released] == released, name
        positional = [p for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert found[name][: len(positional)] == positional, name


def test_results_keep_their_columns_and_attrs():
    for found, released in zip(program.shapes(), RECORDED["shapes"], strict=True):
        assert found["dtypes"] == released["dtypes"]
        assert set(found["attrs"]) >= set(released["attrs"])


def test_the_statistic_is_the_estimate_and_a_fixed_count_judges_it_alone():
    df, question = program.frame(), program.QUESTION
    estimate = df.cmi.estimate(**question)
    assert df.cmi.test(**question).statistic.item() == estimate
    assert df.cmi.pointwise(**question).mean() == pytest.approx(estimate, abs=1e-12)
    null = df.cmi.null_distribution(**question, n_permutations=99)
    pvalue = df.cmi.test(**question, n_permutations=99).pvalue.item()
    assert pvalue == (1 + np.sum(null >= estimate)) / 100


@pytest.fixture(scope="module")
def fresh():
    return program.saved()


@pytest.mark.parametrize("name", ["plain", "nothing_given", "joint", "levels"])
@pytest.mark.parametrize("suffix", READERS)
def test_saved_results_open_whole(fresh, name, suffix):
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
    stored, expected = READERS[suffix](program.HERE / f"{name}.{suffix}"), fresh[name]
    assert stored.columns.tolist() == expected.columns.tolist()
    assert_allclose(program.numbers(pandas_cmi.correct(stored)), program.numbers(expected))
    pd.testing.assert_frame_equal(
        pandas_cmi.matrix(stored), pandas_cmi.matrix(expected), check_like=True
    )
    for draw in (plot.ranking, plot.heatmap):
        titles = (draw(results).get_title().split("\u25cb")[0] for results in (stored, expected))
        assert next(titles) == next(titles)
    pyplot.close("all")
    if suffix == "parquet":
        assert stored.attrs["seed"] == 0
        assert stored.attrs["version"] == "0.1.0"
