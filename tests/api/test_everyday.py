"""Frames, labels and files as people bring them."""

import io
import unicodedata

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pandas.testing import assert_frame_equal

import pandas_cmi
from pandas_cmi import CMIWarning, integrations, plot

from frames import confounded

OUTCOME = ["statistic", "pvalue", "n", "k", "n_permutations"]


@pytest.fixture
def normals():
    return np.random.default_rng(0).normal(size=(3, 1000))


@pytest.mark.parametrize("dtype", [int, float, "Int8", "category", str])
def test_two_values_in_any_dtype(normals, dtype):
    flag = pd.Series(np.arange(1000) % 33 == 5)
    frame = pd.DataFrame({"t": flag, "x": normals[0] + 10 * flag, "y": normals[1]})
    recoded = frame.assign(t=flag.astype(int).astype(dtype))
    for roles in (("t", "x"), ("x", "y", "t")):
        assert_frame_equal(recoded.cmi.test(*roles)[OUTCOME], frame.cmi.test(*roles)[OUTCOME])
    assert recoded.cmi.estimate("t", "x") == pytest.approx(0.135, abs=0.015)


def test_many_flags_in_given_still_serve_the_plain_test(df):
    flags = pd.DataFrame(np.random.default_rng(0).integers(2, size=(200, 14)))
    assert df.join(flags).cmi.test("x", "y", range(14), n_permutations=99).reject.item()


def test_far_point_masses_are_kept_apart(normals):
    t = np.repeat([0, 1, 2], [960, 20, 20])
    frame = pd.DataFrame({"t": t, "x": normals[0] + 10 * t, "dose": np.where(t, normals[1] + 9, 0)})
    assert frame.cmi.estimate("t", "x") == pytest.approx(0.196, abs=0.025)
    assert frame.cmi.estimate("dose", "x") == pytest.approx(0.168, abs=0.025)


def test_equal_ranks_are_not_called_a_function(normals):
    minutes, start = 30 + 5 * normals[0], pd.date_range("2020", periods=1000)
    end = start + pd.to_timedelta(minutes, "min")
    trips = pd.DataFrame({"start": start, "end": end, "fare": minutes + normals[1]})
    with pytest.warns(CMIWarning, match="'end' has the same ranks as 'start'.*difference"):
        assert "function" not in trips.cmi.test("end", "fare", "start").note[0]
    assert trips.assign(end=end - start).cmi.test("end", "fare", "start").reject[0]


@pytest.mark.parametrize(
    ("usual", "odd"),
    [
        ("Orléans", unicodedata.normalize("NFD", "Orléans")),
        ("West", "\uff37\uff45\uff53\uff54"),
        ("West", "West."),
        ("New York", "New\u00a0 York"),
    ],
)
def test_one_level_in_two_spellings(df, usual, odd):
    note = (
        df.assign(g=df.g.replace("a", usual).mask(df.index == 0, odd))
        .cmi.test("x", "y", "g")
        .note[0]
    )
    assert all(part in note for part in ("'g' has levels", repr(usual), repr(odd)))


def test_distinct_levels_stay_quiet():
    levels = ["A", "A+", "A-", "1.5", "15", "C", "C#", "cote", "côte"]
    assert pd.DataFrame({"g": levels * 5}).cmi.kinds().note.item() == ""


def test_a_row_of_totals(df):
    frame = df[["x", "y"]].assign(sales=(df.z.abs() * 100).round())
    assert (frame.cmi.kinds().note == "").all()
    frame.loc[len(frame)] = frame.sum()
    assert "last row, which looks like a total" in frame.cmi.test("sales", "y").note[0]
    assert frame.sort_values("x").cmi.kinds().note.str.contains("like a total").all()
    small = pd.DataFrame(np.random.default_rng(0).integers(-2, 3, size=(20, 500)))
    assert (small.cmi.kinds().note == "").all()


@pytest.mark.parametrize("above", ["Sales report\n", "Sales report,,,\n", "sep=,\n"])
def test_a_line_above_the_header(df, above):
    frame = pd.read_csv(io.StringIO(above + df.to_csv(index=False)))
    with pytest.raises(KeyError, match="skiprows="):
        frame.cmi.test("x", "y")
    assert frame.cmi.kinds().note.str.contains("skiprows=").all()


def test_a_second_header_row(df):
    frame = pd.read_csv(io.StringIO(df.to_csv(index=False).replace("\n", "\nkg,cm,s,\n", 1)))
    with pytest.raises(ValueError, match=r"'kg'.*header= or skiprows="):
        frame.cmi.test("x", "y")


def test_a_screen_of_one_column(df):
    with pytest.warns(CMIWarning, match="no pair to screen.*'x'"):
        assert_frame_equal(df[["x"]].cmi.screen(), df.cmi.screen(pairs=[]))


def test_index_levels_are_labels(df):
    expected = df.cmi.test("x", "y", ["g", "z"])
    assert_frame_equal(df.set_index(["g", "x"]).cmi.test("x", "y", ["g", "z"]), expected)
    shadowed = df.set_axis(pd.Index(df.y.to_numpy(), name="z"))
    assert_frame_equal(shadowed.cmi.test("x", "y", ["g", "z"]), expected)
    assert len(df.set_index("g").cmi.screen()) == len(df.set_index("g").cmi.kinds()) == 3


def test_data_in_place_of_a_label():
    wide = pd.DataFrame(np.zeros((40, 60))).add_prefix("v").assign(t=np.arange(40) % 2)
    for frame in (wide, wide.set_axis(range(61), axis=1)):
        with pytest.raises(TypeError, match="labels, not data"):
            frame.cmi.screen(y=wide["t"])


@pytest.mark.parametrize(("library", "maker"), [("polars", "from_pandas"), ("pyarrow", "table")])
def test_other_frames(df, library, maker):
    pytest.importorskip("pyarrow")
    frame = df.assign(
        day=pd.to_datetime(df.index % 50, unit="D"),
        count=(2**60 + (5 * df.x).round().astype("Int64")).mask(df.index == 0),
        flag=(df.y > 1).astype("boolean").mask(df.index == 1),
        band=pd.Categorical(df.g),
    )
    table = getattr(pytest.importorskip(library), maker)(frame)
    assert_frame_equal(
        pandas_cmi.screen(table, y="y", given="z"), frame.cmi.screen(y="y", given="z")
    )
    pytest.importorskip("sklearn")
    selector = integrations.CMISelector(given="z").fit(table.select(["x", "z", "day"]), df.y)
    assert selector.get_feature_names_out().tolist() == ["x", "z"]
    assert selector.transform(table.select(["x", "z", "day"])).equals(table.select(["x", "z"]))


def test_lazy_frames_are_told_to_compute(df):
    pytest.importorskip("pyarrow")
    with pytest.raises(TypeError, match=r"\.compute\(\)"):
        pandas_cmi.test(pytest.importorskip("dask.dataframe").from_pandas(df), "x", "y")
    with pytest.raises(TypeError, match=r"\.collect\(\)"):
        pandas_cmi.test(pytest.importorskip("polars").from_pandas(df).lazy(), "x", "y")


def test_selector_warns_of_rows_in_another_order(df):
    pytest.importorskip("sklearn")
    shuffled = df[["x", "z"]].sample(frac=1, random_state=0)
    with pytest.warns(CMIWarning, match="matched by position"):
        integrations.CMISelector().fit(shuffled, df.y)
    assert integrations.CMISelector().fit(shuffled, df.y.loc[shuffled.index]).support_[0]


@pytest.mark.parametrize(
    ("form", "needs"),
    [("csv", "pandas"), ("json", "pandas"), ("excel", "openpyxl"), ("parquet", "pyarrow")],
)
@pytest.mark.parametrize(
    "names", [["x", "y", "z", "g"], [0, "1", "NA", "(2, 3)"], [("a", 1), ("a", "b"), "c", 2.5]]
)
def test_storable_results_come_back_from_any_file(df, tmp_path, form, needs, names):
    pytest.importorskip(needs)
    frame, (x, y, z, g) = df.set_axis(pd.Index(names, tupleize_cols=False), axis=1), names
    results = frame.cmi.screen(pairs=[(x, y), ([x, z], y, [g]), (z, g, [x, y])])
    path = tmp_path / f"results.{form.replace('excel', 'xlsx')}"
    getattr(pandas_cmi.storable(results), f"to_{form}")(path)
    stored = getattr(pd, f"read_{form}")(path)
    assert_frame_equal(pandas_cmi.correct(stored)[results.columns], results, check_dtype=False)
    cells = [pandas_cmi.matrix(r, "pvalue").fillna(0).to_dict() for r in (stored, results)]
    assert cells[0].keys() == cells[1].keys()
    assert cells[0][y] == pytest.approx(cells[1][y])
    assert frame.cmi.effects(stored, groups=None).nats.equals(frame.cmi.effects(results).nats)
    assert plot.ranking(stored).get_title() == plot.ranking(results).get_title()
    pyplot.close("all")


def test_arrow_columns_that_pandas_cannot_hold(df):
    pyarrow = pytest.importorskip("pyarrow")
    codes = pyarrow.array(pd.factorize(df.g)[0], "int8")
    table = pyarrow.table(
        {
            "x": df.x.round(),
            "y": df.y.round(),
            "clock": pyarrow.array(range(1, 201), "time64[ns]"),
            "g": pyarrow.DictionaryArray.from_arrays(codes, pyarrow.array(["a", None, "c"])),
            "nested": [[1]] * 200,
        }
    )
    assert_frame_equal(pandas_cmi.test(table, "x", "y"), df[["x", "y"]].round().cmi.test("x", "y"))
    assert pandas_cmi.test(table, "x", "y", "g").n.item() == np.sum(np.array(codes) != 1)
    assert pandas_cmi.kinds(table).kind["clock"] == "numeric"


@pytest.mark.parametrize("options", [{"estimator": "ms"}, {"transform": "standardize"}])
def test_an_estimator_changes_only_the_statistic_of_the_default_test(options):
    frame = confounded(300, coupling=0.4).assign(
        x=lambda f: np.exp(3 * f.x), flag=np.arange(300) % 2
    )
    roles = "x", "y", ["z", "flag"]
    default, other = frame.cmi.test(*roles), frame.cmi.test(*roles, method="multiscale", **options)
    assert other.pvalue.item() == default.pvalue.item()
    assert (
        other.statistic.item() == frame.cmi.estimate(*roles, **options) != default.statistic.item()
    )
