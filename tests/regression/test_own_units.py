"""Where a plain regression is right, so are we: skewed given columns, and no cliffs."""

import re

import numpy as np
import pandas as pd
import pytest

import regressions
import scenarios
from tails import assert_seldom_rejected

QUICK = {"method": "multiscale", "n_permutations": 63}
PARTS = ["z0", "z1", "z2"]


def totals(seed, is_linked=False, n=2000):
    return scenarios.draw("two_totals", seed, is_linked, n)


@pytest.mark.parametrize("design", [{}, {"weights": "w"}, {"groups": "g"}])
def test_two_totals_of_skewed_parts_are_not_linked(design):
    def pvalue(seed, is_linked):
        frame = totals(seed, is_linked).assign(w=1.5 + np.arange(2000) % 3, g=np.arange(2000) // 20)
        return frame.cmi.test("x", "y", PARTS, **design, **QUICK).pvalue.item()

    assert_seldom_rejected([pvalue(seed, False) for seed in range(12)], [pvalue(0, True)])


def test_links_finds_only_the_linked_total(rng):
    frame = totals(0).assign(u=lambda f: f[PARTS].sum(axis=1) + rng.normal(size=len(f)))
    frame["v"] = frame.u + rng.normal(size=len(frame))
    assert frame.cmi.links(given=PARTS)[["x", "y"]].values.tolist() == [["u", "v"]]


@pytest.mark.parametrize("link", [0, 2])
def test_the_slope_of_two_counts_given_the_population(link):
    frames = (scenarios.cases_by_county(np.random.default_rng(s), link) for s in range(12))
    found = pd.concat(frame.cmi.effect("x", "y", "z0") for frame in frames)
    assert ((found.slope_low <= link) & (link <= found.slope_high)).sum() >= 10
    assert (found.slope_high - found.slope_low).median() < 1.5


def test_the_same_slope_given_the_logarithm_of_the_population():
    frames = (scenarios.cases_by_county(np.random.default_rng(s), 0) for s in range(20))
    found = pd.concat(f.assign(z0=np.log(f.z0)).cmi.effect("x", "y", "z0") for f in frames)
    assert abs(found.slope.median()) < 0.2
    assert (found.slope_high - found.slope_low).median() < 0.85


@pytest.mark.parametrize("link", [0, 0.5])
def test_the_slope_of_two_amounts_whose_causes_multiply(link):
    def size(seed):
        rng = np.random.default_rng(seed)
        z = rng.lognormal(0, 0.7, (3, 1500))
        x, own = z.prod(axis=0) * rng.lognormal(0, 0.05, (2, 1500))
        frame = pd.DataFrame(dict(zip(PARTS, z, strict=True), x=x, y=own + link * x))
        return frame.cmi.effect("x", "y", PARTS)

    found = pd.concat(map(size, range(10)))
    assert ((found.slope_low <= link) & (link <= found.slope_high)).sum() >= 8
    assert (found.slope_high - found.slope_low).median() < 0.8


def test_a_steep_slope_on_a_skewed_x_is_as_exact_as_that_of_least_squares():
    def size(seed):
        a, b, own, noise = np.random.default_rng(seed).normal(size=(4, 500))
        x = np.exp(0.7 * a + 0.7 * b + 0.4 * own)
        frame = pd.DataFrame({"x": x, "y": 2 * x + 5 * a + 0.1 * noise, "a": a, "b": b})
        return frame.cmi.effect("x", "y", ["a", "b"]).slope.item()

    assert np.median([abs(size(seed) - 2) for seed in range(9)]) < 0.02


@pytest.mark.parametrize("rows_of_a_group", [1, 4])
def test_rare_counts_in_small_groups_are_not_linked(rows_of_a_group):
    def pvalue(seed, link):
        rng = np.random.default_rng(seed)
        z, shared = rng.normal(size=(2, 4000))
        x, y = rng.poisson(np.exp(z - 1.5 + link * shared), (2, 4000))
        frame = pd.DataFrame({"x": x, "y": y, "z": z, "g": np.arange(4000) // rows_of_a_group})
        return frame.cmi.test("x", "y", "z", groups="g", **QUICK).pvalue.item()

    assert_seldom_rejected([pvalue(seed, 0) for seed in range(8)], [pvalue(0, 0.6)])


@pytest.mark.parametrize("wild", ["z0", "x", "all"])
def test_one_wild_value_spoils_no_test(wild):
    def pvalue(seed, is_linked):
        frame = totals(seed, is_linked)
        frame.loc[7, ["z0", "x", "y"] if wild == "all" else wild] += 1e9
        return frame.cmi.test("x", "y", PARTS, **QUICK).pvalue.item()

    assert_seldom_rejected([pvalue(seed, False) for seed in range(6)], [pvalue(0, True)])


@pytest.mark.parametrize("value", [1e9, -1e9, np.inf])
def test_one_wild_given_value_moves_no_size(value, rng):
    z = rng.normal(size=1000)
    t = z + rng.normal(size=1000) > 0
    frame = pd.DataFrame({"t": t, "y": t + 2 * z + rng.normal(size=1000), "z": z})
    wild = frame.assign(z=np.append(value, z[1:]))
    for call, name in ("means", "difference"), ("effect", "slope"):
        clean, found = (getattr(f.cmi, call)("t", "y", "z")[name].iloc[-1] for f in (frame, wild))
        assert found == pytest.approx(clean, abs=0.05)


@pytest.mark.parametrize("variant", regressions.VARIANTS)
def test_changes_that_should_not_matter_do_not(variant):
    drawn = regressions.draw("heavy tails", "linear", 0, link=8, variant=variant)
    frame, given, options = drawn[:3]
    result = frame.cmi.test("x", "y", given, **options).iloc[0]
    assert result.reject
    # Heavy tails explain most of both columns, so that the link may count as fragile.
    assert re.fullmatch("(the link of 'x' and 'y' is so faint[^;]*)?", result.note)
    size = frame.cmi.effect("x", "y", given, **options).iloc[0]
    assert 0 < size.slope_low < drawn.slope < size.slope_high < size.slope_low + 0.16
    means = frame.cmi.means("t", "yt", given, **options).iloc[1]
    assert 0 < means.difference_low < drawn.difference < means.difference_high


@pytest.mark.parametrize("kind", ["number", "label"])
def test_any_of_many_given_columns_may_modify_a_link(kind, rng):
    z, x = rng.normal(size=(1500, 20)), rng.normal(size=1500)
    frame = pd.DataFrame(z).assign(x=x, c=np.where(rng.random(1500) < 0.5, "a", "b"))
    modifiers = (
        [frame[i] for i in range(0, 20, 4)] if kind == "number" else [2 * (frame.c == "a") - 1]
    )
    for modifier in modifiers:
        frame["y"] = 0.2 * x * modifier + rng.normal(size=1500)
        assert frame.cmi.test("x", "y", [*range(20), "c"], **QUICK).reject.item()


def schools(rng, months):
    school = np.arange(40).repeat(20)
    x, y = rng.normal(size=40)[school] + rng.normal(size=(2, 800))
    month = pd.Categorical(rng.integers(months, size=800))
    return pd.DataFrame({"school": school, "month": month, "x": x, "y": y})


@pytest.mark.parametrize("months", [10, 21, 60])
def test_a_category_that_varies_inside_groups_hides_no_link_among_them(months, rng):
    assert schools(rng, months).cmi.test("x", "y", "month", groups="school").pvalue.item() < 0.01


@pytest.mark.parametrize(("levels", "is_noted"), [(19, False), (21, True)])
def test_too_many_levels_of_groups_are_noted(levels, is_noted, rng):
    frame = schools(rng, 1).assign(district=lambda f: pd.Categorical(f.school % levels))
    note = frame.cmi.test("x", "y", "district", groups="school").note.item()
    assert ("compared only inside groups" in note) == is_noted


def test_weights_that_are_all_but_equal_cost_nothing_among_many_levels(rng):
    shop, z, a, b = rng.integers(500, size=5000), *rng.normal(size=(3, 5000))
    shared = rng.normal(size=500)[shop] + z
    frame = pd.DataFrame({"shop": pd.Categorical(shop), "z": z, "x": shared + a})
    frame = frame.assign(y=shared + 0.08 * frame.x + b, w=rng.uniform(0.99, 1.01, 5000))
    assert frame.cmi.test("x", "y", ["shop", "z"], weights="w").reject.item()
    plain, weighted = (frame.cmi.effect("x", "y", ["shop", "z"], weights=w) for w in (None, "w"))
    widths = [(size.slope_high - size.slope_low).item() for size in (plain, weighted)]
    assert widths[1] == pytest.approx(widths[0], rel=0.1)


@pytest.mark.parametrize(("count", "is_noted"), [(8, False), (9, True)])
def test_a_wide_joint_variable_is_noted(count, is_noted, rng):
    frame = pd.DataFrame(rng.normal(size=(600, count)))
    frame["y"] = frame[count - 1] * frame[count - 2] + rng.normal(size=600)
    row = frame.cmi.test(range(count), "y").iloc[0]
    assert ("joint variable" in row.note) == is_noted
    assert row.reject or is_noted


def test_means_of_too_few_rows_are_noted(rng):
    frame = pd.DataFrame(rng.normal(size=(100, 201))).assign(t=np.arange(100) % 2)
    assert frame.cmi.means("t", 200, range(200)).note.str.contains("rows are too few").all()


@pytest.mark.parametrize("x", ["threshold", "total"])
def test_an_x_that_given_fixes_has_no_pvalue(x, rng):
    a, b = rng.normal(size=(2, 1000))
    frame = pd.DataFrame({"a": a, "b": b, "threshold": a + b > 0, "total": a + b})
    table = frame.assign(y=np.sin(2 * a) + b + rng.normal(size=1000)).cmi.means(x, "y", ["a", "b"])
    assert table.pvalue.isna().all()
    assert (table.note != "").all()


def test_a_y_that_given_nearly_fixes_is_noted(rng):
    z = rng.normal(size=(2000, 3))
    frame = pd.DataFrame(z).assign(t=z[:, 0] + rng.normal(size=2000) > 0)
    frame["score"] = 1 / (1 + np.exp(-z @ [1, 0.5, -1]))
    frame["steps"] = np.floor(z[:, 0]) + np.floor(2 * z[:, 1]) * np.sign(z[:, 2]) + 0.1 * z[:, 2]
    frame["noisy"] = z @ [3, 3, 3] + rng.normal(size=2000)
    noted = [frame.cmi.means("t", y, range(3)).note[1] for y in ("score", "steps", "noisy")]
    assert ["model's score" in note for note in noted] == [True, True, False]


@pytest.mark.parametrize("side", "xy")
def test_an_infinite_value_is_named_where_it_costs_the_slope(df, side):
    size = df.assign(**{side: df[side].mask(df.index == 3, np.inf)}).cmi.effect("x", "y", "z")
    assert size.slope.isna().item()
    assert f"'{side}' holds infinite" in size.note.item()
    assert size.correlation.item() > 0.3


@pytest.mark.slow
def test_the_sample_of_a_long_frame_holds_its_tails():
    """A fit that had not seen the longest delays would be far off there, in x and y alike."""
    drawn = [
        regressions.draw("30,000 rows", "Poisson", seed, variant="as drawn") for seed in range(8)
    ]
    sizes = pd.concat(one.frame.cmi.effect("x", "y", one.given) for one in drawn)
    assert abs(sizes.slope.mean()) < 0.025
    assert (sizes.slope_high - sizes.slope_low).max() < 0.07
