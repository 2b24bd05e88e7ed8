"""What the plots show."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.patches import ConnectionStyle
from scipy import stats

import pandas_cmi
from pandas_cmi import plot
from pandas_cmi.plot._layout import clearest_bend

import panels
import scenarios
import surveys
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


def test_heatmap_explains_grey_only_where_there_is_some(results):
    key = "grey: no statistic in the results"
    assert key in plot.heatmap(results).get_title()
    assert key not in plot.heatmap(results.dropna(subset="pvalue")).get_title()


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


@pytest.mark.parametrize("options", [{}, {"groups": "subject"}, {"method": "knn"}])
def test_null_is_that_of_the_test_which_gave_the_pvalue(options):
    frame = confounded(400, coupling=0.42).assign(subject=np.arange(400) // 4)
    options |= {"n_permutations": 999, "method": options.get("method", "multiscale")}
    pvalue = frame.cmi.test("x", "y", ["z", "g"], **options).pvalue.item()
    ax = plot.null(frame, "x", "y", ["z", "g"], **options)
    observed = ax.lines[0].get_xdata()[0]
    beyond = sum(bar.get_height() for bar in ax.patches if bar.get_x() >= observed)
    up_to = sum(bar.get_height() for bar in ax.patches if bar.get_x() + bar.get_width() >= observed)
    assert beyond <= 1000 * pvalue - 1 + 1e-6 <= up_to + 1e-3
    assert ax.lines[0].get_label().endswith(f"{pvalue:.2g}")


def test_null_marks_the_floor(df):
    assert plot.null(df, "x", "y", "z").lines[0].get_label() == "observed, p \u2264 0.001"


def test_ranking_draws_intervals(df):
    sized = df.cmi.effects(df.cmi.screen(given="g")).sort_values("strength", ascending=False)
    ends = [segment[:, 0].tolist() for segment in plot.ranking(sized).collections[0].get_segments()]
    assert ends == sized[["strength_low", "strength_high"]].to_numpy().tolist()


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
    with pytest.raises(KeyError, match="test, screen or links"):
        plot.heatmap(pd.DataFrame({"a": [1]}))


def labels_of(ticks):
    return [tick.get_text() for tick in ticks]


def test_ranking_puts_discoveries_above_noise_with_a_larger_statistic(results):
    flattered = results.assign(statistic=results.statistic.where(results.reject, 9))
    found, others = (line.get_ydata() for line in plot.ranking(flattered).lines[1:])
    assert found.max() < others.min()


@pytest.mark.parametrize("y", ["rating", "flag", "text flag"])
def test_link_of_ratings_and_flags_shows_adjusted_means(df, y):
    flag = df.y > 1
    frame = df.assign(rating=df.y.round().clip(-1, 3), flag=flag)
    frame["text flag"] = flag.map({False: "no", True: "yes"})
    ax = plot.link(frame, "x", y, "z")
    assert ax.lines[0].get_ydata().tolist() == frame.cmi.means("x", y, "z")["mean"].tolist()
    assert ax.get_ylabel().startswith("mean" if y == "rating" else "rate")


def test_means_has_a_line_and_intervals_for_each_level_of_by(df):
    table = df.assign(x=df.x > 1).cmi.means("x", "y", "z", by="g")
    ax = plot.means(table)
    assert [line.get_label() for line in ax.lines] == list("abc")
    ends = [segment[:, 1] for bars in ax.collections for segment in bars.get_segments()]
    np.testing.assert_allclose(ends, table[["mean_low", "mean_high"]])
    assert labels_of(ax.get_xticklabels()) == ["False", "True"]
    stored = pd.read_csv(io.StringIO(df.cmi.means("x", "y").to_csv(index=False)))
    assert len(plot.means(stored).lines[0].get_xdata()) == 10


def test_many_lagged_pairs_get_a_row_each_and_say_which_side_leads(rng):
    frame = panels.lagged_link(rng).assign(a=rng.normal(size=400))
    results = frame.cmi.lagged(lags=4, history=1)
    ax = plot.lags(results)
    assert labels_of(ax.get_yticklabels())[0] == "x \u2192 y"
    assert len(ax.get_yticks()) == 6
    grid = plot.heatmap(results)
    assert (grid.get_ylabel(), labels_of(grid.texts)) == ("x, which leads", ["3"])
    [arrow] = plot.graph(results).patches
    assert type(arrow.get_arrowstyle()).__name__ == "CurveFilledB"


def test_graph_shows_strength_and_sign(rng):
    a, b, c, d, e = rng.normal(size=(5, 400))
    frame = pd.DataFrame({"a": a, "b": 2 * a + b, "c": c, "d": d - c / 2, "e": e})
    for results in (frame.cmi.links(), frame.cmi.effects(frame.cmi.screen(alpha=0.01))):
        ax = plot.graph(results)
        weak, strong = ax.patches
        assert sorted(labels_of(ax.texts)) == list("abcd")
        assert weak.get_linewidth() < strong.get_linewidth()
        assert weak.get_edgecolor()[0] > 0.5 > strong.get_edgecolor()[0]
    assert plot.graph(frame[["a", "e"]].cmi.links()).get_title() == "No link was found"


def test_graph_of_many_long_names_is_readable_and_says_what_it_leaves_out():
    frame = scenarios.wide(0, 400, 44, 22).add_prefix("How satisfied are you with item ")
    ax = plot.graph(results := frame.cmi.links(given=frame.columns[-3:]))
    ax.figure.canvas.draw()
    boxes = [words.get_window_extent() for words in ax.texts]
    assert len(boxes) == 30
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert all(0 <= box.x0 < box.x1 <= ax.figure.bbox.x1 for box in boxes)
    assert f"left out: {len(results) - len(ax.patches)} more" in ax.get_title()


def test_results_of_links_can_be_drawn(df):
    results = df.cmi.links(given="g")
    assert sorted(plot.ranking(results).lines[1].get_xdata()) == sorted(results.strength)
    cells = plot.heatmap(results).images[0].get_array()
    assert cells.max() == np.nanmax(pandas_cmi.matrix(results)) == results.strength.max()


def test_a_panel_is_ranked_by_its_pvalues_until_it_has_sizes(rng):
    frame = panels.PANELS["shared levels"](rng, 30, 12, 0.5)
    results = frame.cmi.lagged("x", "y", lags=2, history=1, groups="g")
    assert plot.ranking(results).lines[1].get_xdata().max() == -np.log10(results.pvalue.min())
    assert "strength" in plot.ranking(frame.cmi.effects(results)).get_xlabel()


@pytest.mark.parametrize("draw", [plot.ranking, plot.lags, plot.heatmap, plot.graph])
def test_pictures_count_the_results_with_a_note(rng, draw):
    steps = pd.DataFrame(rng.normal(size=(300, 2)), columns=["x", "y"])
    assert "note" not in draw(steps.cmi.lagged("x", "y", lags=2)).get_title()
    with pytest.warns(pandas_cmi.CMIWarning, match="trend"):
        results = steps.cumsum().cmi.lagged("x", "y", lags=2)
    assert "notes on 2 of these" in " ".join(draw(results.assign(reject=True)).get_title().split())


def label_boxes(ax):
    ax.figure.canvas.draw()
    nodes = [words for words in ax.texts if not words.get_text().startswith("lag ")]
    return {words.get_text(): words.get_bbox_patch().get_window_extent() for words in nodes}


def test_a_graph_is_laid_out_by_its_links_and_labels_keep_clear(rng):
    names = [f"a rather long question, number {i}" for i in range(20)]
    strengths = {
        (i, j): 0.4 if i % 4 == j % 4 else 0.08
        for i, j in itertools.combinations(range(20), 2)
        if i % 4 == j % 4 or rng.random() < 0.2
    }
    rows = [
        (
            names[i],
            names[j],
            "rises",
            size,
            tuple(n for n in names if n not in (names[i], names[j])),
        )
        for (i, j), size in strengths.items()
    ]
    links = pd.DataFrame(rows, columns=["x", "y", "shape", "strength", "given"]).assign(
        pvalue=0.001
    )
    ax = plot.graph(links)
    boxes = label_boxes(ax)
    assert "given all other columns" in ax.get_title()
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes.values(), 2))
    places = np.array([boxes[name].get_points().mean(axis=0) for name in names])
    centres = places.reshape(5, 4, 2).mean(axis=0)
    nearest = np.linalg.norm(places[:, None] - centres, axis=2).argmin(axis=1)
    assert np.mean(nearest == np.arange(20) % 4) >= 0.9
    assert [w.get_position() for w in plot.graph(links).texts] == [
        w.get_position() for w in ax.texts
    ]
    small = label_boxes(plot.graph(links, ax=pyplot.subplots(figsize=(6, 4))[1]))
    assert not any(a.overlaps(b) for a, b in itertools.combinations(small.values(), 2))


def test_long_names_that_differ_only_in_the_middle_stay_apart(rng):
    a, b = (f"{'long start ' * 3}{middle}{' long end' * 4}" for middle in "AB")
    frame = pd.DataFrame(rng.normal(size=(200, 3)), columns=[a, b, "y"])
    frame["y"] += frame[a].shift().fillna(0)
    legend = plot.lags(frame.cmi.lagged([a, b], "y", lags=2)).get_legend()
    assert len({words.get_text() for words in legend.texts}) == 2
    table = frame.assign(by=np.where(frame[b] > 0, a, b), x=frame[a] > 0).cmi.means(
        "x", "y", by="by"
    )
    assert len({words.get_text() for words in plot.means(table).get_legend().texts}) == 2


def test_means_join_only_ordered_levels_and_show_any_level(df):
    frame = df.assign(by=np.where(df.z > 1, "_other", "main"))
    ax = plot.means(frame.cmi.means("g", "y", by="by"))
    assert [words.get_text() for words in ax.get_legend().texts] == ["_other", "main"]
    assert {line.get_linestyle() for line in ax.lines} == {"None"}
    ordered = frame.assign(g=pd.Categorical(df.g, ordered=True)).cmi.means("g", "y")
    assert plot.means(ordered).lines[0].get_linestyle() == "-"


def test_pictures_say_which_way_is_up(df):
    links = df.assign(g=np.where(df.z > 1, "high", "low")).cmi.links("g", "x")
    assert "g\n(high \u2192 low)" in label_boxes(plot.graph(links))
    assert "g (high \u2192 low)" in plot.ranking(links).get_yticklabels()[0].get_text()


def test_a_weighted_link_shows_the_population(rng):
    frame, options = surveys.oversampled(rng)
    shown = plot.link(frame, "x", "y", "z0", **options).collections[0].get_offsets()
    plain = plot.link(frame, "x", "y", "z0").collections[0].get_offsets()
    assert abs(np.corrcoef(shown.T)[0, 1]) < 0.06 < -np.corrcoef(plain.T)[0, 1]


def test_an_edge_bends_round_a_box_in_its_way():
    start, end, bends = np.zeros(2), np.array([100.0, 0]), np.array([0.1, -0.1, 0.3])
    halves = np.array([[10.0, 4]])
    for centre, expected in [((50, 40), 0.1), ((50, -5), -0.1)]:
        assert clearest_bend(start, end, bends, np.array([centre]), halves) == expected
    drawn = ConnectionStyle("arc3", rad=0.1).connect(start, end).vertices
    assert (drawn[0] + 2 * drawn[1] + drawn[2]) / 4 == pytest.approx([50, -5])


def test_a_legend_hides_no_row_of_a_small_ranking(df):
    ax = pyplot.subplots(2, 2, layout="constrained")[1][0, 0]
    plot.ranking(df.cmi.effects(df.cmi.screen(given="z")), ax=ax)
    ax.figure.canvas.draw()
    assert ax.get_xlabel().startswith("strength")
    assert ax.get_legend().get_window_extent().y0 >= ax.get_window_extent().y1 - 1


def test_a_heatmap_pales_what_is_no_discovery(df, rng):
    results = df.assign(noise=rng.normal(size=len(df))).cmi.screen(y="y", given="z")
    results.loc[results.x == "noise", "statistic"] = 5
    [image] = plot.heatmap(results).images
    assert image.norm.vmax == results.statistic[results.reject].max()
    assert image.get_alpha().ravel().tolist() == [1, 1, pytest.approx(0.15)]
