"""What the plots show."""

import numpy as np
import pandas as pd
import pytest

pyplot = pytest.importorskip("matplotlib.pyplot")

from pandas_cmi import plot  # noqa: E402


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


def test_nothing_to_plot(df):
    with pytest.raises(ValueError, match="no tested pair"):
        plot.ranking(df[:2].cmi.screen())
    with pytest.raises(KeyError, match="test or screen"):
        plot.heatmap(pd.DataFrame({"a": [1]}))
