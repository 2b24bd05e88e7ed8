"""A survey's design as R's users declare it, and its file as people save it."""

import io

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy import stats

from pandas_cmi import CMIWarning

from tails import assert_seldom_rejected

DESIGN = {"weights": "w", "groups": "psu", "strata": "stratum"}


@pytest.fixture
def survey(rng):
    """Twelve strata, whose two units each hold two smaller ones."""
    rows = np.arange(240)
    frame = pd.DataFrame({"stratum": rows // 20, "psu": 1 + rows // 10 % 2, "ssu": rows % 2})
    x, y = rng.normal(size=(2, 240)).round(3)
    return frame.assign(x=x, y=y + x, w=rng.uniform(500, 3000, 240).round(1))


def read(text, **keywords):
    return pd.read_csv(io.StringIO(text), **keywords)


def test_two_stages_in_groups_are_warned_of(survey):
    numbered = survey.assign(psu=2 * survey.stratum + survey.psu)
    for frame, design in (survey, DESIGN), (numbered, {"weights": "w"}):
        for stages in ["psu", "ssu"], ["ssu", "psu"]:
            with pytest.warns(CMIWarning, match="pass only the first stage"):
                frame.cmi.effect("x", "y", **design | {"groups": stages})
    # A label that names the stratum again changes no unit.
    again = survey.cmi.effect("x", "y", **DESIGN | {"groups": ["stratum", "psu"]})
    assert_frame_equal(again, survey.cmi.effect("x", "y", **DESIGN))


def test_the_stratum_may_be_x_y_or_by(rng):
    """The mean of one stratum is that of a simple random sample, with its t interval."""
    stratum = np.repeat([0, 1, 2], [100, 50, 50])
    schools = pd.DataFrame({"type": np.array(list("EHM"))[stratum], "award": rng.random(200) < 0.5})
    schools["w"] = np.array([44.2, 15.1, 20.4])[stratum]
    schools["score"] = np.array([675, 550, 640])[stratum] + 110 * rng.normal(size=200)
    design = {"weights": "w", "strata": "type"}
    table = schools.cmi.means("type", "score", **design).set_index("level")
    for level, scores in schools.groupby("type").score:
        expected = [scores.mean(), *stats.ttest_1samp(scores, 0).confidence_interval()]
        found = table.loc[level, ["mean", "mean_low", "mean_high"]].tolist()
        assert found == pytest.approx(expected, abs=1)
    assert schools.cmi.test("score", "type", **design).reject.item()
    assert schools.cmi.effect("type", "score", **design).strength.item() > 0.2
    cells = schools.cmi.means("award", "score", by="type", **design)["mean"].tolist()
    assert cells == pytest.approx(schools.groupby(["type", "award"]).score.mean().tolist())
    shares = schools.cmi.means("award", "type", **design)["mean"].tolist()
    totals = schools.pivot_table("w", "type", "award", "sum")
    assert shares == pytest.approx((totals / totals.sum()).to_numpy().ravel())


def test_a_tested_stratum_keeps_its_level():
    def pvalue(seed, shift):
        rng, unit = np.random.default_rng(seed), np.arange(300) // 10
        stratum = np.searchsorted([15, 24], unit, "right")
        y = rng.normal(size=30)[unit] + rng.normal(size=300) + shift * stratum
        frame = pd.DataFrame({"stratum": stratum, "psu": unit, "y": y, "w": 1.5 + stratum})
        return frame.cmi.test("stratum", "y", **DESIGN, n_jobs=1).pvalue.item()

    assert_seldom_rejected(
        [pvalue(seed, 0) for seed in range(60)], [pvalue(seed, 2) for seed in range(3)]
    )


@pytest.mark.parametrize("weights", ["w", None])
def test_forgotten_strata_are_named(survey, weights):
    with pytest.raises(ValueError, match=r"numbered afresh.*pass strata="):
        survey.cmi.test("x", "y", groups="psu", weights=weights)


def test_replicate_weights_are_refused_with_a_way_out(survey):
    frame = survey.assign(r1=survey.w, r2=survey.w)
    for options in (
        {"weights": ["r1", "r2"]},
        {"weights": ("r1", "r2")},
        {"weights": frame.columns[-2:]},
        {"weights": frame[["r1", "r2"]]},
        {"weights": "w", "replicate_weights": ["r1", "r2"]},
        {"weights": "w", "repweights": "r[0-9]"},
    ):
        with pytest.raises(TypeError, match=r"replicate weights are not supported.*groups="):
            frame.cmi.test("x", "y", **options)
    with pytest.raises(TypeError, match="add the values to the frame"):
        frame.cmi.test("x", "y", weights=frame.w.tolist())


@pytest.mark.parametrize("missing", ["drop", "raise", "category"])
@pytest.mark.parametrize("design", [DESIGN, {"weights": "w"}, {"counts": "psu"}])
def test_rows_of_bare_separators_are_passed_over(survey, design, missing):
    text = survey.to_csv(index=False)
    found, expected = (
        read(saved).cmi.effect("x", "y", **design, missing=missing)
        for saved in (text + ",,,,,\n" * 3, text)
    )
    assert_frame_equal(found, expected)


def test_a_row_that_lacks_only_its_weight_is_not(survey):
    with pytest.raises(ValueError, match="'w' is missing in row 241"):
        read(survey.to_csv(index=False) + ",,,,,\n,,,1,,\n").cmi.test("x", "y", **DESIGN)


def test_empty_rows_that_would_be_a_level_are_noted(rng):
    frame = pd.DataFrame(rng.choice(["yes", "no"], (200, 2)), columns=["x", "y"]).assign(age=30)
    text, options = frame.to_csv(index=False), {"missing": "category"}
    assert "wholly empty row" in read(text + ",,\n" * 9).cmi.test("x", "y", **options).note[0]
    assert not read(text + ",,40\n").cmi.test("x", "y", **options).note[0]


@pytest.mark.parametrize(
    ("write", "advice"),
    [("{:,.1f}".format, "thousands="), (lambda w: str(w).replace(".", ","), "decimal=','")],
)
def test_weights_read_as_text_name_the_option(survey, write, advice):
    with pytest.raises(ValueError, match=rf"'w' is '.*,.*{advice}"):
        read(survey.assign(w=survey.w.map(write)).to_csv()).cmi.test("x", "y", **DESIGN)


def test_points_between_thousands_are_not_taken_for_small_weights(survey):
    frame = read(survey.assign(w=[f"{w:,.0f}".replace(",", ".") for w in survey.w]).to_csv())
    with pytest.warns(CMIWarning, match=r"weights: 'w' mixes.*thousands='\.'"):
        frame.cmi.test("x", "y", **DESIGN)
    with pytest.raises(ValueError, match=r"counts: 'w' mixes.*thousands='\.'"):
        frame.cmi.test("x", "y", counts="w")


@pytest.mark.parametrize(
    "line", ["# Wave 3", "# Wave 3, final", "# Wave 3,,,,,", "# a,b,c,d,e,f,g", "#"]
)
def test_a_comment_above_the_header_is_named(survey, line):
    text = f"{line}\n{survey.to_csv(index=False)}"
    with pytest.raises(KeyError, match="comment='#'"):
        read(text).cmi.test("x", "y", **DESIGN)
    assert read(text, comment="#").cmi.test("x", "y", **DESIGN).reject.item()


def test_a_column_that_is_named_with_a_hash_is_no_comment(survey):
    assert not survey.rename(columns={"stratum": "# of rooms"}).cmi.kinds().note.any()


def test_a_row_of_units_below_the_header_is_named(survey):
    header, rows = survey.to_csv(index=False).split("\n", 1)
    text = f"{header}\n-,-,-,cm,kg,persons\n{rows}"
    with pytest.raises(ValueError, match=r"'w' is 'persons' in row 0.*skiprows="):
        read(text).cmi.test("x", "y", **DESIGN)
