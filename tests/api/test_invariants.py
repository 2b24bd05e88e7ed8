"""What each public call owes in every release, though its exact numbers may move.

These are scales, signs and sums, on one linear model whose answers are known.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pandas_cmi

SLOPE = -0.75  # of y on x, given z
CORRELATION = SLOPE / np.hypot(1, SLOPE)
NATS = -np.log1p(-(CORRELATION**2)) / 2


@pytest.fixture(scope="module", params=["normal", "skewed"])
def df(request):
    """A skewed z is followed in its own units, so that a linear term is taken out first."""
    rng = np.random.default_rng(0)
    z, a, b, c, idle = rng.normal(size=(5, 1500))
    z = np.exp(z) if request.param == "skewed" else z
    treated = rng.random(1500) < 0.3 + 0.4 * (z > np.median(z))
    columns = {"x": z + a, "y": 2 * z + SLOPE * a + b, "z": z, "idle": idle, "treated": treated}
    return pd.DataFrame(columns | {"gain": 100 + 5 * z + 20 * treated + 10 * c})


@pytest.mark.parametrize(("noise", "low", "high"), [(0.01, 0, 0.02), (3, 0.6, 0.8), (300, 0.9, 1)])
def test_residuals_are_what_is_left_of_the_normal_scores(noise, low, high, rng):
    z = rng.normal(size=1000)
    frame = pd.DataFrame({"y": 3 * z + noise * rng.normal(size=1000), "z": z})
    assert low < frame.cmi.residuals("y", "z").y.std() < high


def test_residuals_are_centred_and_owe_nothing_to_given(df):
    left = df.cmi.residuals("y", "z").y
    assert abs(left.mean()) < 0.02
    assert abs(left.corr(df.z, "spearman")) < 0.05
    assert left.std() < 0.7
    assert_allclose(df.cmi.residuals("treated", "z").sum(axis=1), 0, atol=1e-9)


def test_a_test_is_its_row_of_a_screen(df):
    results = df.cmi.screen(["x", "idle"], "y", "z")
    assert results.x.tolist() == ["x", "idle"]
    assert results.reject.tolist() == [True, False]
    assert (results.pvalue > 0).all()
    assert results.pvalue_adj.between(results.pvalue, 1).all()
    assert df.cmi.test("x", "y", "z").pvalue.item() == results.pvalue[0]
    assert pandas_cmi.correct(results).equals(results)
    assert pandas_cmi.matrix(results).loc["x", "y"] == results.statistic[0]


def test_sizes_are_in_nats_correlations_and_own_units(df):
    size = df.cmi.effect("x", "y", "z").iloc[0]
    for name, truth in [("nats", NATS), ("correlation", CORRELATION), ("slope", SLOPE)]:
        assert size[name] == pytest.approx(truth, abs=0.06)
        assert size[f"{name}_low"] < size[name] < size[f"{name}_high"]
    assert size.strength == pytest.approx(np.sqrt(-np.expm1(-2 * size.nats)))
    in_cents = df.assign(y=100 * df.y).cmi.effects(df.cmi.test("x", "y", "z")).iloc[0]
    assert in_cents.slope == pytest.approx(100 * size.slope, rel=0.01)
    assert in_cents.strength == pytest.approx(size.strength, abs=0.01)


def test_links_have_the_sign_of_the_link(df):
    [link] = df.cmi.links(["x", "idle"], "y", "z").itertuples()
    assert (link.x, link.shape) == ("x", "falls")
    assert link.correlation == pytest.approx(CORRELATION, abs=0.06)
    assert link.strength_low < link.strength < link.strength_high


def test_means_are_in_the_units_of_y_and_add_up(df):
    table = df.cmi.means("treated", "gain", "z")
    assert table.n.sum() == len(df)
    assert table.n @ table.raw / len(df) == pytest.approx(df.gain.mean())
    assert_allclose(table.difference, table["mean"] - table["mean"][0], atol=1e-9)
    assert table.difference[1] == pytest.approx(20, abs=1.5)
    turned = df.cmi.means("treated", "gain", "z", reference=True)
    assert turned.difference[0] == pytest.approx(-table.difference[1])


def test_select_and_explain_agree_on_the_causes(df):
    asked = "gain", ["x", "z", "idle", "treated"]
    table = df.cmi.explain(*asked).set_index("x")
    assert set(df.cmi.select(*asked).x) == {*table.index[table.role == "direct"]}
    assert table.role.to_dict() == {
        **dict.fromkeys(["z", "treated"], "direct"),
        "x": "explained",
        "idle": "no link found",
    }
    assert table.explained_by["x"][0] == "z"
    assert table["shape"]["treated"] == "rises"
    assert table.strength.between(table.strength_low, table.strength_high).all()
    assert table.strength_alone.between(0, 1).all()


def test_estimates_are_in_nats(df):
    assert df.cmi.estimate("x", "y", "z") == pytest.approx(NATS, abs=0.12)
    assert df.cmi.pointwise("x", "y", "z").mean() == pytest.approx(df.cmi.estimate("x", "y", "z"))
    assert df.cmi.null_distribution("x", "y", "z", n_permutations=19).max() < NATS / 2
    assert df.cmi.entropy("idle") == pytest.approx(np.log(2 * np.pi * np.e) / 2, abs=0.06)


def test_a_lag_points_forwards(df):
    results = df.assign(later=df.idle.shift(2) + df.x).cmi.lagged(*[["idle", "later"]] * 2, lags=2)
    assert results[results.reject][["x", "y", "lag"]].to_numpy().tolist() == [["idle", "later", 2]]
