"""Times as people store them."""

import datetime
import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import pandas_cmi
from pandas_cmi import CMIWarning
from pandas_cmi._api.load import load_series, opened
from pandas_cmi._columns.question import Question

import panels

N = 120


def timeline_of(times, groups=None):
    options, header = opened(
        pd.DataFrame({"t": times, "g": groups}), {"groups": None if groups is None else "g"}
    )
    return load_series(header, [], "t", options).timeline


def assert_lags(times, places):
    """``places`` count each row's steps from the start."""
    timeline, places = timeline_of(times), np.asarray(places)
    for lag in (1, 3):
        earlier = np.append(places[timeline.order], -9)[timeline.earlier(lag)]
        expected = [p - lag if p - lag in places else -9 for p in places[timeline.order]]
        assert earlier.tolist() == expected


STEPS = "100ms 7s 15min h 6h D 2D B W 2W 4W 5W 45D MS ME BME 2MS QS QE YS YE".split()
ZONES = [
    None,
    "UTC",
    "Europe/Berlin",
    "Europe/London",
    "America/New_York",
    "Asia/Tokyo",
    "Pacific/Auckland",
]
STORAGES = {
    "as they are": lambda t: t,
    "in UTC": lambda t: t.dt.tz_convert("UTC") if t.dt.tz else t,
    "objects": lambda t: t.astype(object),
    "a category": lambda t: t.astype("category"),
    "ISO text": lambda t: t.map(pd.Timestamp.isoformat),
    "epoch seconds": lambda t: t.map(pd.Timestamp.timestamp),
}


@given(
    st.sampled_from(STEPS),
    st.sampled_from(ZONES),
    st.sampled_from(list(STORAGES)),
    st.dates(datetime.date(1990, 1, 1), datetime.date(2030, 1, 1)),
    st.sets(st.integers(0, 59), max_size=8),
    st.randoms(),
)
def test_any_regular_step_gives_the_lags_of_a_count_by_hand(
    step, zone, storage, start, gaps, random
):
    times = pd.Series(pd.date_range(start, periods=60, freq=step, tz=zone)).drop(list(gaps))
    times = times.sample(frac=1, random_state=random.randrange(100))
    assert_lags(STORAGES[storage](times).reset_index(drop=True), times.index)


MONTHS, DAYS = (
    pd.date_range("2015-03", periods=N, freq="MS"),
    pd.date_range("2015-09-20", periods=N),
)
WHOLE = {
    "ISO dates": (DAYS.strftime("%Y-%m-%d"), "1 day"),
    "ISO months": (MONTHS.strftime("%Y-%m"), "1 month"),
    "quarters as text": (pd.period_range("1990Q1", periods=N, freq="Q").astype(str), "3 months"),
    "periods": (pd.period_range("2020", periods=N, freq="M"), "1 month"),
    "201509": (MONTHS.year * 100 + MONTHS.month, "1 month"),
    "20150930": (DAYS.strftime("%Y%m%d").astype(int), "1 day"),
    "20150901, monthly": (MONTHS.strftime("%Y%m%d").astype(int), "1 month"),
    "serial months": ((MONTHS - pd.Timestamp("1899-12-30")).days, "1 month"),
    "serial weekdays": (
        (pd.bdate_range("2015", periods=N) - pd.Timestamp("1899-12-30")).days,
        "1 business day",
    ),
    "five weeks": (pd.date_range("2015", periods=N, freq="5W").date, "35 days"),
    "45 days": (pd.date_range("2015", periods=N, freq="45D"), "45 days"),
    "midnights in UTC": (DAYS.tz_localize("Europe/Berlin").tz_convert("UTC"), "1 day"),
    "30 Hz": (pd.to_datetime(np.rint(np.arange(N) * 1000 / 30), unit="ms"), "0.0333 seconds"),
    "10 Hz": (1.7e9 + np.arange(N) / 10, "0.1"),
    "late stamps": (DAYS + pd.to_timedelta(np.random.default_rng(0).random(N), "h"), "1 day"),
    "durations": (pd.to_timedelta(np.arange(N), "min"), "1 minute"),
    "every fifth year": (np.arange(1400, 2000, 5), "5"),
}


@pytest.mark.parametrize(("times", "step"), WHOLE.values(), ids=WHOLE)
def test_a_whole_series_and_one_with_a_gap(times, step):
    assert_lags(times, range(N))
    assert (timeline_of(times).step, timeline_of(times).notes) == (step, [])
    assert_lags(times[np.arange(N) != 10], np.delete(np.arange(N), 10))


@pytest.fixture
def series(rng):
    x = rng.normal(size=N)
    return pd.DataFrame({"x": x, "y": np.roll(x, 1) + rng.normal(size=N) / 2})


def lagged(frame, **options):
    return pandas_cmi.lagged(frame, ["x", "y"], ["x", "y"], history=1, **options)


def test_times_in_the_index_in_any_storage(series):
    expected = lagged(series)
    assert expected.attrs["step"] == "1 row"
    text = DAYS.strftime("%Y-%m-%d")
    mixed = pd.Index([day.date() if day.day % 2 else day.to_pydatetime() for day in DAYS], object)
    for index in (text, pd.CategoricalIndex(DAYS), pd.CategoricalIndex(text), mixed):
        newest_first = series.set_axis(index)[::-1]
        assert_frame_equal(lagged(newest_first), expected)
        assert newest_first.cmi.test("x", "y").n.item() == N
    assert lagged(newest_first).attrs["step"] == "1 day"


def test_a_missing_time_obeys_missing(series):
    frame = series.set_axis(
        pd.Index([None if i == 50 else day.date() for i, day in enumerate(DAYS)])
    )[::-1]
    assert_frame_equal(lagged(frame), lagged(series.set_axis(DAYS).drop(DAYS[50])))
    with pytest.raises(ValueError, match="time index is missing in 1 rows"):
        lagged(frame, missing="raise")


def test_daily_berlin_times_in_polars(series):
    pytest.importorskip("pyarrow")
    table = pytest.importorskip("polars").from_pandas(
        series.assign(t=DAYS.tz_localize("Europe/Berlin"))
    )
    assert_frame_equal(lagged(table, time="t"), lagged(series))


def test_a_newest_first_file_gets_a_warning(series):
    dated = (series.assign(when=times) for times in (DAYS, DAYS.strftime("%d/%m/%Y")))
    for frame in (
        *dated,
        series.set_axis(range(1900, 2020)),
        series.assign(Year=range(1900, 2020)),
    ):
        lagged(frame)
        with pytest.warns(CMIWarning, match="falls from row to row.*time="):
            lagged(frame[::-1])
    lagged(series[::-1].assign(stock=range(N, 0, -1)))


def test_day_first_dates_that_were_read_month_first(series):
    misread = pd.to_datetime(MONTHS.strftime("%d/%m/%Y"), format="%m/%d/%Y")
    note = lagged(series.assign(t=misread), time="t").note[0]
    assert "step of 't' was taken to be 1 day, so 10 of 120 rows follow a skipped step" in note


def test_series_that_are_dated_on_different_days():
    times = np.concatenate([MONTHS + pd.Timedelta(days=day) for day in (0, 14, 27)])
    timeline = timeline_of(times, np.arange(3).repeat(N))
    assert (timeline.step, np.sum(timeline.earlier(1) >= 0)) == ("1 month", 3 * N - 3)


def test_errors_show_the_value_or_the_row(series, rng):
    iso = pd.Series(DAYS.strftime("%Y-%m-%d"))
    for times, error, cause in [
        (DAYS.strftime("%d.%m.%Y"), TypeError, r"'20\.09\.2015'.*format="),
        (iso.mask(iso.index == N - 1, "Total"), TypeError, "'Total'"),
        ([*map(str, range(N - 1)), "Total"], TypeError, "'Total'"),
        (iso.mask(iso.index == 3, "2015-13-45"), TypeError, "'2015-13-45'"),
        (np.arange(N) + 0.5 * (np.arange(N) == 70), ValueError, "irregular: in row 70,"),
        (rng.random(N), ValueError, "irregular: in row"),
    ]:
        with pytest.raises(error, match=cause):
            lagged(series.assign(t=times), time="t")
    with pytest.raises(TypeError, match="time index holds '20/09/2015'"):
        lagged(series.set_axis(DAYS.strftime("%d/%m/%Y")))


def test_white_noise_in_office_hours_is_quiet():
    hours = pd.date_range("2020", periods=24 * 140, freq="h")
    hours = hours[(hours.hour >= 9) & (hours.hour < 17) & (hours.day_of_week < 5)]
    for seed in range(3):
        noise = np.random.default_rng(seed).normal(size=(len(hours), 2))
        assert (lagged(pd.DataFrame(noise, hours, ["x", "y"])).note == "").all()


def test_copies_for_many_lags_are_not_held(rng):
    options, header = opened(pd.DataFrame(rng.normal(size=(20_000, 2))), {})
    series = load_series(header, [0, 1], None, options)
    tracemalloc.start()
    questions = [series.question(Question((0,), (1,)), lag, {0: 1, 1: 1}) for lag in range(400)]
    store = series.store()
    assert [store.rows(question).n for question in questions] == [*range(19_999, 19_599, -1)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_history_is_no_longer_than_the_rows_allow(rng):
    frame = pd.DataFrame({name: panels.autoregression(rng, 260, 0.3, 0.2, 0.4) for name in "xy"})
    with pytest.warns(CMIWarning, match="last 2 values do not account"):
        results = frame.cmi.lagged()
    assert results.attrs["history"] == 2
    assert not results.note.str.contains("given columns").any()


@pytest.mark.parametrize(
    ("saved", "read"),
    [({}, {}), ({"sep": ";", "decimal": ","},) * 2, ({"date_format": "%Y-%m-%d %H:%M:%S"}, {})],
)
def test_a_panel_from_a_csv_file(rng, saved, read):
    frame = panels.PANELS["y drives x"](rng, 25, 12).round(3)
    expected = lagged(frame, time="t", groups="g")
    frame = frame.assign(t=MONTHS[frame.t], g="firm " + (99 - frame.g).astype(str), empty=None)
    stored = pd.read_csv(io.StringIO(frame[::-1].to_csv(index=False, **saved)), **read)
    assert_frame_equal(lagged(stored, time="t", groups="g"), expected)


@pytest.mark.parametrize(("spelling", "dtype"), [("%Y%m", int), ("%Y%m%d", int), ("%Y%m", str)])
def test_a_falling_index_of_digits_is_warned_of(rng, spelling, dtype):
    index = pd.date_range("2010", periods=120, freq="MS").strftime(spelling).astype(dtype)
    frame = pd.DataFrame(rng.normal(size=(120, 2)), index[::-1])
    with pytest.warns(CMIWarning, match="the index falls from row to row"):
        frame.cmi.lagged(history=1)


def test_counted_steps_are_exact_and_a_stray_day_is_told(rng):
    frame = pd.DataFrame(rng.normal(size=(240, 2)))
    with pytest.raises(ValueError, match="irregular"):
        frame.assign(t=np.cumsum(rng.choice([4, 5, 6], 240))).cmi.lagged(time="t")
    days = pd.bdate_range("2020", periods=239).append(pd.DatetimeIndex(["2020-03-07"]))
    assert "follow a skipped step" in frame.set_axis(days).cmi.lagged(history=1).note[0]
    with pytest.raises(ValueError, match=r"repeats.*reset_index"):
        pd.concat([frame, frame], keys=["2020-01", "2020-02"]).cmi.lagged()


def shops(rng, times, count=25):
    """x leads y by one step."""
    frame = pd.DataFrame({"shop": np.arange(count).repeat(len(times)), "month": [*times] * count})
    frame["x"] = rng.normal(size=len(frame))
    return frame.assign(y=frame.x.shift().fillna(0) + rng.normal(size=len(frame)))


def test_names_of_months_are_never_taken_in_alphabetical_order(rng):
    names = pd.date_range("2020", periods=12, freq="MS").month_name().str[:3]
    frame, options = shops(rng, names), {"groups": "shop", "history": 1}
    with pytest.raises(TypeError, match=r"'Apr'.*ordered category"):
        frame.groupby(["shop", "month"]).mean().cmi.lagged("x", "y", **options)
    with pytest.warns(CMIWarning, match="months of 'month' are not in the calendar's order"):
        frame.sort_values(["shop", "month"]).cmi.lagged("x", "y", **options)
    expected = frame.cmi.lagged("x", "y", **options)
    ordered = frame.assign(month=pd.Categorical(frame.month, names, ordered=True))[::-1]
    for found in (
        ordered.cmi.lagged("x", "y", time="month", **options),
        ordered.set_index(["shop", "month"]).cmi.lagged("x", "y", **options),
    ):
        pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("levels", [["shop", "year"], ["year"]])
def test_an_index_of_years_needs_its_groups(rng, levels):
    frame = shops(rng, range(2001, 2013)).rename(columns={"month": "year"}).sort_values("year")
    with pytest.raises(ValueError, match="repeats 2001; pass groups="):
        frame.set_index(levels).cmi.lagged("x", "y")


@pytest.mark.parametrize(
    ("spelling", "step"),
    [
        ("%G%V", "1 week"),
        ("%G-W%V", "7 days"),
        ("%Y/%m/%d", "7 days"),
        ("%d %b %Y", "7 days"),
        ("%B %d, %Y", "7 days"),
    ],
)
def test_weeks_and_plain_dates_make_whole_series(rng, spelling, step):
    times = pd.date_range("2018-06-04", periods=200, freq="7D").strftime(spelling)
    frame = shops(rng, times.astype(int) if spelling == "%G%V" else times, 1)
    found = frame.cmi.lagged("x", "y", time="month", history=1)
    assert (found.n[0], found.attrs["step"]) == (198, step)


def test_quarterly_series_among_monthly_ones_are_noted(rng):
    frame = shops(rng, pd.date_range("2015", periods=24, freq="MS"))
    frame = frame[(frame.shop > 1) | (frame.month.dt.month % 3 == 0)]
    note = frame.cmi.lagged("x", "y", time="month", groups="shop", history=1).note[0]
    assert note.startswith("2 of 25 series never have two rows that are 1 month apart")


def x_leads_y(rng):
    x, y = rng.normal(size=(2, 30, 12))
    y[:, 1:] += x[:, :-1]
    return pd.DataFrame({"x": x.ravel(), "y": y.ravel(), "u": np.arange(30).repeat(12)})


@pytest.mark.parametrize("levels", [[*range(12, 0, -1)], [*range(4, 13), 1, 2, 3]])
def test_an_ordered_category_of_numbers_keeps_its_own_order(rng, levels):
    frame = x_leads_y(rng).assign(t=pd.Categorical(levels * 30, levels, ordered=True))
    asked = {"x": "x", "y": "y", "groups": "u", "lags": 1, "history": 1}
    with pytest.warns(CMIWarning, match="its own order"):
        found = frame.sample(frac=1, random_state=0).cmi.lagged(time="t", **asked)
    assert found.statistic.item() == frame.drop(columns="t").cmi.lagged(**asked).statistic.item()
    assert found.reject.item()


def test_a_level_of_the_index_that_never_changes_in_a_series_is_no_time(rng):
    frame = x_leads_y(rng).assign(region=lambda f: np.where(f.u < 9, "N", "S"))
    assert frame.set_index(["region", "u"]).cmi.lagged("x", "y", groups="u", lags=1).reject.item()
