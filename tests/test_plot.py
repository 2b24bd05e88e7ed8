"""What the plots show."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

from pandas_cmi import plot

import panels
from frames import confounded


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def results(df):
    noise = np.random.default_rng(5).random(len(df))
    return df.assign(noise=noise, empty=np.nan).cmi.screen(given="g")


def test_ranking_marks_discoveries(results):
    ax = plot.ranking(results)
    found, others = (line.get_xdata() for line in ax.lines[1:])
    assert sorted(found) == sorted(results.statistic[results.reject])
    assert len(others) == 3
    assert "4 untestable" in ax.get_title()
    assert len(plot.ranking(results, top=2).get_yticks()) == 2


@pytest.mark.parametrize("values", ["statistic", "pvalue_adj"])
def test_heatmap_marks_discoveries(results, values):
    ax = plot.heatmap(results, values=values)
    assert ax.images[0].get_array().max() == results[values].max()
    assert len(ax.lines[0].get_xdata()) == 2 * results.reject.sum()


def test_null_shows_the_observed_value(df):
    ax = plot.null(df, "x", "y", "z", n_permutations=99, rng=None)
    assert ax.lines[0].get_xdata()[0] == df.cmi.estimate("x", "y", "z")
    assert sum(bar.get_height() for bar in ax.patches) == 99


def test_labels_are_plain_text_on_the_axes_passed(df):
    x, y, z = r"$\frac$ cost", "_<b>", "$a_$"
    frame = df.rename(columns={"x": x, "y": y, "z": z})
    figure, axes = pyplot.subplots(3)
    results = frame.cmi.screen(given=z)
    drawn = [
        plot.ranking(results, ax=axes[0]),
        plot.heatmap(results, ax=axes[1]),
        plot.null(frame, x, y, z, ax=axes[2]),
    ]
    assert drawn == list(axes)
    figure.canvas.draw()  # mathtext would raise here
    assert [label.get_text() for label in axes[1].get_yticklabels()] == [x, y, "g"]


def test_null_says_which_pvalue_is_which_and_marks_the_floor(df):
    ax = plot.null(df, "x", "y", "z")
    assert "all scales: p \u2264 0.001" in ax.get_title()
    assert ax.lines[0].get_label() == "observed, p \u2264 0.001"
    noise = df.assign(x=np.random.default_rng(3).random(len(df)))
    ax = plot.null(noise, "x", "y", n_permutations=99)
    assert "all scales" not in ax.get_title()
    expected = noise.cmi.test("x", "y", n_permutations=99).pvalue.item()
    assert ax.lines[0].get_label() == f"observed, p = {expected:.2g}"


def test_ranking_draws_intervals(df):
    sized = df.cmi.effects(df.cmi.screen(given="g")).sort_values("nats", ascending=False)
    ends = [segment[:, 0].tolist() for segment in plot.ranking(sized).collections[0].get_segments()]
    assert ends == sized[["nats_low", "nats_high"]].to_numpy().tolist()


def test_link_of_two_numbers(df):
    points = plot.link(df, "x", "y", "z").collections[0].get_offsets()
    assert points[:, 0].tolist() == df.cmi.residuals("x", "z").x.tolist()
    ax = plot.link(confounded(5000, coupling=1), "x", "y", ["z", "g"])
    assert 4900 < ax.collections[0].get_array().sum() <= 5000
    assert np.polyfit(*ax.lines[0].get_data(), 1)[0] == pytest.approx(0.5, abs=0.05)


def test_link_of_a_number_and_a_category(df):
    ax = plot.link(df.assign(x=df.x.mask(df.g == "a", np.nan)), "x", "g")
    counts = df.g.value_counts()
    assert [t.get_text() for t in ax.get_xticklabels()] == [f"{g}\n({counts[g]})" for g in "bc"]


def test_link_of_two_categories(df):
    frame = df.assign(flag=df.x > 1)
    counts = pd.crosstab(frame.flag, frame.g).to_numpy()
    pairs = zip(counts.ravel(), stats.contingency.expected_freq(counts).ravel(), strict=True)
    cells = [text.get_text() for text in plot.link(frame, "g", "flag").texts]
    assert cells == [f"{observed}\n({expected:.0f})" for observed, expected in pairs]
    with pytest.raises(ValueError, match="one column against one"):
        plot.link(frame, ["x", "z"], "y")


def test_lags_marks_discoveries():
    results = panels.lagged_link(np.random.default_rng(0)).cmi.lagged(lags=4)
    ax = plot.lags(results)
    assert ax.lines[1].get_label() == "x \u2192 y"
    assert (ax.lines[1].get_xdata().tolist(), ax.lines[2].get_xdata().tolist()) == (
        [1, 2, 3, 4],
        [3],
    )
    assert plot.ranking(results).get_yticklabels()[0].get_text() == "x \u2192 y, lag 3"
    with pytest.raises(KeyError, match="from lagged"):
        plot.lags(results.drop(columns="lag"))


def test_nothing_to_plot(df):
    with pytest.raises(ValueError, match="no tested pair"):
        plot.ranking(df[:2].cmi.screen())
    with pytest.raises(KeyError, match="test or screen"):
        plot.heatmap(pd.DataFrame({"a": [1]}))
