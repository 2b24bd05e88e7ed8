"""What releases 0.1.0 to 0.5.0 computed, offered and saved still holds."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import pandas_cmi
from pandas_cmi import plot

from release import program
from release.fifth import program as fifth
from release.fourth import program as fourth
from release.second import program as second
from release.third import program as third

PROGRAMS = program, second, third, fourth, fifth
RECORDED = {p: json.loads((p.HERE / "recorded.json").read_text()) for p in PROGRAMS}
READERS = {"parquet": pd.read_parquet, "csv": pd.read_csv, "json": pd.read_json}


releases = pytest.mark.parametrize("release", RECORDED, ids=[f"0.{i}.0" for i in range(1, 6)])


@pytest.mark.filterwarnings("ignore::pandas_cmi.CMIWarning")
@pytest.mark.parametrize(
    ("release", "part", "slack"),
    [
        (program, "published", 1e-13),
        (program, "defaults", 1e-9),
        (second, "plain", 1e-9),
        (second, "statistics", 1e-9),
        (third, "plain", 1e-9),
        (third, "statistics", 1e-9),
        (fourth, "plain", 1e-9),
        (fourth, "statistics", 1e-9),
        (fifth, "plain", 1e-9),
        (fifth, "statistics", 1e-9),
    ],
)
def test_numbers_have_not_moved(release, part, slack):
    found = getattr(release, part)()
    for name, expected in RECORDED[release][part].items():
        assert_allclose(found[name], expected, rtol=0, atol=slack, err_msg=name)


@releases
def test_names_and_arguments_remain(release):
    for host in ("sklearn", "causallearn"):
        pytest.importorskip(host)
    found = release.interface()
    for name, released in RECORDED[release]["interface"].items():
        assert [p for p in found[name] if p in released] == released, name
        positional = [p for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert found[name][: len(positional)] == positional, name


@pytest.mark.filterwarnings("ignore::pandas_cmi.CMIWarning")
@releases
def test_results_keep_their_columns_and_attrs(release):
    for found, released in zip(release.shapes(), RECORDED[release]["shapes"], strict=True):
        assert found["dtypes"][: len(released["dtypes"])] == released["dtypes"]  # new ones are last
        assert set(found["attrs"]) >= set(released["attrs"])


def test_the_statistic_is_the_estimate_and_a_fixed_count_judges_it_alone():
    df, question = program.frame(), program.QUESTION
    estimate = df.cmi.estimate(**question)
    assert df.cmi.test(**question).statistic.item() == estimate
    assert df.cmi.pointwise(**question).mean() == pytest.approx(estimate, abs=1e-12)
    null = df.cmi.null_distribution(**question, n_permutations=99)
    pvalue = df.cmi.test(**question, n_permutations=99).pvalue.item()
    assert pvalue == (1 + np.sum(null >= estimate)) / 100


def read(release, name, suffix):
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
    return READERS[suffix](release.HERE / f"{name}.{suffix}")


@pytest.fixture(scope="module")
def fresh():
    return program.saved()


@pytest.mark.parametrize("name", ["plain", "nothing_given", "joint", "levels"])
@pytest.mark.parametrize("suffix", READERS)
def test_saved_results_open_whole(fresh, name, suffix):
    stored, expected = read(program, name, suffix), fresh[name]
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


@pytest.mark.parametrize("name", ["effects", "lagged", "lagged_effects", "groups", "storable"])
@pytest.mark.parametrize("suffix", READERS)
def test_saved_sizes_lags_and_groups_open_whole(name, suffix):
    stored = read(second, name, suffix)
    opened, figures = pandas_cmi.correct(stored), stored.select_dtypes("number").columns
    assert opened.columns.equals(stored.columns)
    assert_allclose(opened[figures.drop("note", errors="ignore")], stored[figures].dropna(axis=1))
    assert opened.reject.equals(stored.reject)
    one_lag = stored[stored.lag == 1] if "lag" in stored else stored
    assert np.nanmax(pandas_cmi.matrix(one_lag)) == one_lag.statistic.max()
    assert len(plot.ranking(stored).get_yticks()) == len(stored)
    if "lag" in stored:
        assert plot.lags(stored).lines
    pyplot.close("all")


@pytest.mark.parametrize("suffix", READERS)
def test_saved_labels_and_sizes_are_asked_again(suffix):
    labels = pandas_cmi.correct(read(second, "storable", suffix))
    assert set(zip(labels.x, labels.given, strict=True)) == {(0, ()), ((0, ("a", 1)), ("NA",))}
    stored = read(second, "effect", suffix)
    with warnings.catch_warnings(action="ignore", category=pandas_cmi.CMIWarning):
        again = program.frame().cmi.effects(stored)
    assert stored.nats_low[0] < again.nats[0] < stored.nats_high[0]
    assert again.correlation[0] == pytest.approx(stored.correlation[0], abs=0.02)


@pytest.mark.parametrize("name", ["lagged", "groups"])
def test_saved_attrs_still_say_how_rows_hang_together(name):
    stored, firms = read(second, name, "parquet"), second.panel()
    now = {
        "lagged": lambda: firms.cmi.lagged("x", ["y", "z"], lags=2, time="t", groups="g"),
        "groups": lambda: firms.cmi.screen(["x", "z"], "y", groups="g"),
    }[name]()
    now.attrs |= {key: stored.attrs[key] for key in ["histories"] if key in now.attrs}
    sized = (firms.cmi.effects(results) for results in (stored, now))
    found, expected = (sorted(r.correlation_high - r.correlation_low) for r in sized)
    assert_allclose(found, expected)


@pytest.mark.parametrize("name", ["links", "sized_links", "grouped_links"])
@pytest.mark.parametrize("suffix", READERS)
def test_saved_links_open_whole(name, suffix):
    stored = read(third, name, suffix)
    assert np.nanmax(pandas_cmi.matrix(stored)) == stored.strength.max()
    assert len(plot.ranking(stored).get_yticks()) == len(stored)
    named = {text.get_text() for text in plot.graph(stored).texts}
    assert named >= {*stored.x, *stored.y}
    pyplot.close("all")
    frame, groups = (second.panel(), "g") if "grouped" in name else (program.frame(), None)
    again = frame.cmi.effects(stored, groups=groups)
    assert again.columns[: stored.shape[1]].equals(stored.columns)
    assert again.strength.between(stored.strength_low, stored.strength_high).all()


@pytest.mark.parametrize("name", ["means", "binned_means", "counted_means"])
@pytest.mark.parametrize("suffix", READERS)
def test_saved_means_open_whole(name, suffix):
    stored = read(third, name, suffix)
    drawn = np.concatenate([line.get_ydata() for line in plot.means(stored).lines]).astype(float)
    pyplot.close("all")
    assert np.isclose(stored["mean"].dropna().to_numpy()[:, None], drawn).any(axis=1).all()
    assert pandas_cmi.storable(stored).columns.equals(stored.columns)


@pytest.mark.parametrize("suffix", READERS)
def test_saved_counts_are_asked_again(suffix):
    stored, table = read(third, "counted", suffix), third.table()
    assert pandas_cmi.correct(stored).reject.equals(stored.reject)
    lost = {} if suffix == "parquet" else {"counts": "count", "groups": None}
    expected = table.cmi.effect("treated", "cured", "site", counts="count")
    assert table.cmi.effects(stored, **lost).nats.item() == expected.nats.item()


@pytest.mark.parametrize("name", ["weighted", "weighted_links", "sized_links", "effect"])
@pytest.mark.parametrize("suffix", READERS)
def test_saved_surveys_are_asked_again(name, suffix):
    stored, people = read(fourth, name, suffix), fourth.survey()
    again = people.cmi.effects(stored, **({} if suffix == "parquet" else fourth.DESIGN))
    assert set(again.columns) >= set(stored.columns)
    expected = people.cmi.effect("x", "y", "z", **fourth.DESIGN).iloc[0]
    assert again.slope_high[again.x == "x"].item() == expected.slope_high
    if "slope" in stored:
        assert again.slope.between(stored.slope_low, stored.slope_high).all()
    if "order" in stored:
        assert again.order[again.x == "arm"].item() == "high \u2192 low"
    if "pvalue" in stored:
        assert len(plot.ranking(stored).get_yticks()) == len(stored)
        pyplot.close("all")


@pytest.mark.parametrize("suffix", READERS)
def test_saved_means_of_a_survey_open_whole(suffix):
    stored = read(fourth, "means_among", suffix)
    drawn = np.concatenate([line.get_ydata() for line in plot.means(stored).lines]).astype(float)
    pyplot.close("all")
    assert np.isclose(stored["mean"].to_numpy()[:, None], drawn).any(axis=1).all()


@pytest.mark.parametrize("name", ["explain", "explain_label", "explain_survey", "explain_storable"])
@pytest.mark.parametrize("suffix", READERS)
def test_saved_explanations_open_whole(name, suffix):
    stored = read(fifth, name, suffix)
    drawn = " ".join(label.get_text() for label in plot.explanation(stored).get_yticklabels())
    pyplot.close("all")
    assert all(str(label) in drawn for label in stored.x[stored.role != "untestable"])
    again = pandas_cmi.storable(stored)
    assert again.columns.equals(stored.columns)
    assert again.explained_by.str.startswith("(").all()


@pytest.mark.parametrize("name", ["filled", "bounds"])
@pytest.mark.parametrize("suffix", READERS)
def test_saved_fillings_are_asked_again(name, suffix):
    stored = read(fifth, name, suffix)
    lost = {} if suffix == "parquet" else {"missing": "fill", "groups": None}
    again = fifth.patients().cmi.effects(stored, **lost)
    assert again.note.eq("").all()  # or the sizes would rest on other rows
    if name == "bounds":
        assert stored.strength_low[0] <= again.strength[0] < stored.strength_high[0]


@pytest.mark.parametrize("suffix", READERS)
def test_saved_means_keep_their_reference(suffix):
    stored = read(fifth, "means_reference", suffix)
    again = fifth.patients().cmi.means("arm", "y", "age", reference="none")
    assert again.difference.between(stored.difference_low, stored.difference_high).all()
    assert plot.means(stored).lines
    pyplot.close("all")


@pytest.mark.parametrize("suffix", ["csv", "json", "parquet"])
def test_every_saved_result_has_a_summary(suffix):
    if suffix == "parquet":
        pytest.importorskip("pyarrow")
    paths = [p for p in (program.HERE).rglob(f"*.{suffix}") if p.stem != "recorded"]
    assert len(paths) > 25
    for path in paths:
        summary = getattr(pd, f"read_{suffix}")(path).cmi.summary()
        assert "?" in str(summary)
        assert max(map(len, str(summary).splitlines())) <= 100
        assert "<table" in summary._repr_html_()
