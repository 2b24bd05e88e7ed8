"""Labels, options, limits and the results frame."""

import inspect
import json

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pandas_cmi
from pandas_cmi import test  # pytest must not collect this

COLUMNS = "x y given statistic pvalue pvalue_adj reject n k n_permutations note".split()


@pytest.mark.parametrize(
    "name",
    "test screen estimate pointwise null_distribution entropy kinds select effect effects "
    "residuals lagged links means".split(),
)
def test_accessor_methods_are_the_functions(df, name):
    method, function = getattr(df.cmi, name), getattr(pandas_cmi, name)
    assert method.__doc__ == function.__doc__
    assert "_options}" not in function.__doc__
    parameters = list(inspect.signature(function).parameters)
    assert list(inspect.signature(method).parameters) == parameters[1:]


def test_results_have_one_shape(df):
    one = test(df, "x", ["y", "g"], "z")
    assert one.columns.tolist() == COLUMNS
    assert one.loc[0, ["x", "y", "given"]].tolist() == ["x", ("y", "g"), ("z",)]
    others = df.cmi.screen(pairs=[]), df[:0].cmi.screen(), df.cmi.screen(correction=None, k=3)
    assert all(other.dtypes.equals(one.dtypes) for other in others)
    assert json.loads(json.dumps(one.attrs))["version"] == pandas_cmi.__version__


def test_a_result_row_can_be_asked_again(df):
    one = df.cmi.test("x", ["y", "g"], "z", rng=None)
    again = df.cmi.test(*one.loc[0, ["x", "y", "given"]], rng=one.attrs["seed"])
    assert_frame_equal(one, again)


def test_null_distribution_is_what_the_test_saw(df):
    df["z"] = df.z.to_numpy()[::-1]  # so that permuted values reach the observed one
    options = {"n_permutations": 150, "rng": 3}
    row = df.cmi.test("z", "y", ["x", "g"], **options).iloc[0]
    null = df.cmi.null_distribution("z", "y", ["x", "g"], **options)
    assert 0.01 < row.pvalue == (1 + (null >= row.statistic).sum()) / 151
    assert not np.array_equal(null, df.cmi.null_distribution("z", "y", ["x", "g"])[:150])


def test_global_random_state_is_left_alone(df):
    before = np.random.get_state()[1:3]  # noqa: NPY002
    df.cmi.test("x", "y", "z", rng=np.random.default_rng(1))
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002


def test_a_string_is_one_label(df):
    frame = df.rename(columns={"z": "age"}).assign(a=1.0, e=2.0)
    assert frame.cmi.test("x", "y", given="age").given.item() == ("age",)


@pytest.mark.parametrize("labels", [range(4), [("a", 1), ("a", 2), ("b", 1), ("b", 2)]])
@pytest.mark.parametrize("collect", [list, set, pd.Index, iter, lambda v: pd.Series(v).to_numpy()])
def test_labels_of_other_types(df, labels, collect):
    x, y, *given = labels
    row = df.set_axis(pd.Index(labels), axis=1).cmi.test(x, y, collect(given)).iloc[0]
    assert (row.x, row.y, row.given) == (x, y, tuple(given))
    assert row.statistic == df.cmi.estimate("x", "y", ["z", "g"])


def test_bad_labels(df):
    with pytest.raises(KeyError, match="Did you mean 'weight'"):
        df.rename(columns={"x": "weight"}).cmi.test("wieght", "y")
    with pytest.raises(ValueError, match="2 columns are labelled 'x'"):
        df.rename(columns={"z": "x"}).cmi.test("x", "y")
    with pytest.raises(ValueError, match="'x' has two roles"):
        df.cmi.test("x", "y", given=["z", "x"])
    with pytest.raises(ValueError, match="'x' is both screened and in given"):
        df.cmi.screen(y="x", given="x")
    with pytest.raises(KeyError, match="no column True"):
        df.set_axis(range(4), axis=1).cmi.test(2, 3, given=[True, False])
    with pytest.raises(TypeError, match="labels, not data"):
        df.cmi.test(df.x, "y")
    with pytest.raises(TypeError, match="DataFrame"):
        test(df.to_numpy(), 0, 1)
    assert len(df.rename(columns={"z": "g"}).cmi.test("x", "y")) == 1


@pytest.mark.parametrize(
    "option",
    [
        *({"k": value} for value in (0, 1.0, True, "3", np.nan)),
        *({"n_permutations": value} for value in (0, 9.5, "many", 10**12)),
        {"alpha": 5},
        {"n_jobs": 0},
        {"k_perm": 1},
        {"rng": -1},
        {"detrend": "no"},
        {"estimator": "knn"},
        {"correction": "fdr"},
        {"permutations": 99},
        {"executor": 4},
        {"method": "broad"},
    ],
    ids=str,
)
def test_bad_options(df, option):
    with pytest.raises((TypeError, ValueError), match=next(iter(option))):
        df.cmi.screen(**option)


def test_numpy_integers_are_accepted(df):
    row = df.cmi.test("x", "y", k=np.int8(4), n_permutations=np.int64(30), rng=np.uint8(1)).iloc[0]
    assert (row.k, row.n_permutations) == (4, 30)


def test_too_few_permutations_name_the_number_needed(df):
    with pytest.warns(pandas_cmi.CMIWarning, match="at least 119") as caught:
        df.cmi.screen(n_permutations=99)
    assert caught[0].filename == __file__


def test_limits_are_refused_at_once():
    wide = pd.DataFrame(np.zeros((5, 3000)))
    with pytest.raises(ValueError, match=r"4,498,500 pairs.*limit"):
        wide.cmi.screen()
    with pytest.raises(ValueError, match=r"3,000 columns.*limit"):
        wide.cmi.test(0, 1, range(2, 3000))
    with pytest.raises(ValueError, match=r"1,000,000,000 rows.*limit"):
        pd.DataFrame(np.broadcast_to(0.0, (10**9, 2)), copy=False).cmi.test(0, 1)


def test_correct_makes_one_family(df):
    parts = pd.concat([df.cmi.screen(y="x"), df.assign(x=np.nan).cmi.screen(y="x")])
    with pytest.warns(pandas_cmi.CMIWarning, match="3 of these tests.*at the floor"):
        corrected = pandas_cmi.correct(parts, "bonferroni", alpha=0.001)
    np.testing.assert_allclose(corrected.pvalue_adj, np.minimum(3 * parts.pvalue, 1))
    assert parts.reject.any()
    assert not corrected.reject.any()


def test_matrix(df):
    square = pandas_cmi.matrix(df.cmi.screen(given="g"))
    assert square.index.tolist() == square.columns.tolist() == ["x", "y", "z"]
    assert square.loc["x", "y"] == square.loc["y", "x"] == df.cmi.estimate("x", "y", "g")
    assert np.isnan(np.diag(square)).all()
    assert pandas_cmi.matrix(df.cmi.screen(["x", "y"], "z"), "pvalue").shape == (2, 1)
    with pytest.raises(ValueError, match="twice"):
        pandas_cmi.matrix(df.cmi.screen(pairs=[("x", "y"), ("y", "x", "z")]))


@pytest.mark.parametrize("call", ["test", "screen", "null_distribution"])
def test_progress(df, capsys, call):
    getattr(df.cmi, call)("x", "y")
    assert capsys.readouterr().err == ""
    getattr(df.cmi, call)("x", "y", progress=True)
    assert "100%" in capsys.readouterr().err


def test_results_survive_parquet(df, tmp_path):
    pytest.importorskip("pyarrow")
    results = df.set_axis(pd.MultiIndex.from_product([["a", "b"], ["c", "d"]]), axis=1).cmi.screen()
    results.to_parquet(tmp_path / "results.parquet")
    table = pandas_cmi.matrix(pd.read_parquet(tmp_path / "results.parquet"))
    assert table.loc[("a", "c"), ("a", "d")] == df.cmi.estimate("x", "y")
