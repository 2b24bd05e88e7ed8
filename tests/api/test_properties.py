"""Invariants, on frames from the public strategies."""

import contextlib
import warnings
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, reject
from hypothesis import strategies as st

import pandas_cmi
from pandas_cmi._common.errors import UntestableError
from pandas_cmi._families import discovery
from pandas_cmi.testing import frames, questions

pytestmark = pytest.mark.filterwarnings("ignore::pandas_cmi.CMIWarning")
flags, seeds = st.booleans(), st.integers(0, 1000)
OUTCOME = ["statistic", "pvalue", "n", "k", "n_permutations"]


def estimate(*question, **options):
    try:
        return pandas_cmi.estimate(*question, **options)
    except ValueError as error:
        if "with no other" not in str(error):
            raise
        reject()


def assert_same(question, changed, **options):
    expected = pytest.approx(estimate(*question, **options), abs=1e-9)
    assert estimate(*changed, **options) == expected


def on_kind(frame, kind, function, among=None):
    kinds = frame.cmi.kinds()["kind"]
    chosen = [c for c in (frame if among is None else among) if kinds[c] == kind]
    return frame.assign(**{label: function(frame[label]) for label in chosen})


def floats(column):
    return column.to_numpy(float, na_value=np.nan)


@given(questions(), flags)
def test_neither_the_order_of_x_and_y_nor_of_given_changes_a_test(question, detrend):
    frame, x, y, z = question
    estimate(*question)
    one, other = (frame.cmi.test(*r, detrend=detrend) for r in ((x, y, z), (y, x, z[::-1])))
    pd.testing.assert_frame_equal(one[OUTCOME], other[OUTCOME], check_exact=True)


@given(questions(), flags, seeds)
def test_row_order(question, detrend, seed):
    shuffled = question.frame.sample(frac=1, random_state=seed)
    assert_same(question, question._replace(frame=shuffled), detrend=detrend)


@given(questions(), flags)
def test_renamed_levels(question, detrend):
    def renamed(column):
        levels = sorted(column.dropna().unique(), key=str)
        return column.astype(object).map({v: "zyxwvut"[i] for i, v in enumerate(levels)})

    changed = on_kind(question.frame, "categorical", renamed)
    assert_same(question, question._replace(frame=changed), detrend=detrend)


@given(questions(), flags, st.sampled_from([3.5, "same"]))
def test_a_constant_in_given(question, detrend, value):
    frame, x, y, z = question
    assert_same(question, (frame.assign(c=value), x, y, [*z, "c"]), detrend=detrend)


@given(questions(), flags, st.sampled_from([1e-12, 3.0, 1e6]), st.sampled_from(["msinf", "ms"]))
def test_a_common_scale(question, detrend, factor, estimator):
    scaled = on_kind(question.frame, "numeric", lambda column: factor * floats(column))
    assert_same(question, question._replace(frame=scaled), detrend=detrend, estimator=estimator)


@given(questions(), flags, st.sampled_from([np.exp, np.arctan, lambda v: v**3 + v]))
def test_increasing_maps_under_ranks(question, detrend, function):
    among = [c for c in question.frame if not (detrend and c in question.given)]
    mapped = on_kind(question.frame, "numeric", lambda column: function(floats(column)), among)
    assert_same(question, question._replace(frame=mapped), detrend=detrend)


@given(questions(frames(min_rows=60, max_columns=4, rare_levels=False)), st.integers(1, 3))
def test_msinf_is_ms_inside_the_unit_interval(question, k):
    frame, x, y, z = question
    used = frame[[*np.ravel(x), *np.ravel(y), *z]].dropna()
    categorical = used.columns[used.cmi.kinds()["kind"] == "categorical"].tolist()
    assume(not categorical or used[categorical].astype(str).value_counts().min() > k)
    squeezed = on_kind(used, "numeric", lambda column: 1 / (1 + np.exp(-floats(column))))
    options = {"k": k, "transform": "none", "detrend": False}
    expected = pytest.approx(estimate(squeezed, x, y, z, estimator="ms", **options), abs=1e-12)
    assert estimate(squeezed, x, y, z, **options) == expected


@given(questions(), flags)
def test_pointwise_estimate_and_test_agree(question, detrend):
    value = estimate(*question, detrend=detrend)
    assert pandas_cmi.pointwise(*question, detrend=detrend).mean() == pytest.approx(
        value, abs=1e-12
    )
    assert pandas_cmi.test(*question, detrend=detrend).statistic.item() == value


@given(frames(), st.sampled_from(["fdr_bh", "holm-sidak", "bonferroni", "fdr_by", None]))
def test_pvalues_are_ordered(frame, correction):
    results = frame.cmi.screen(correction=correction).dropna(subset="pvalue")
    assert (results.pvalue > 0).all()
    assert (results.pvalue <= results.pvalue_adj + 1e-15).all()
    assert (results.pvalue_adj <= 1).all()


VALUES = [
    (st.floats(), "float64"),
    (st.floats(width=32) | st.none(), "Float32"),
    (st.floats(-3, 3), "float64"),
    (st.integers(-(2**63), 2**63 - 1), "int64"),
    (st.integers(0, 2**64 - 1), "uint64"),
    (st.integers(0, 3) | st.none(), "Int8"),
    (st.booleans(), "bool"),
    (st.integers() | st.floats() | st.fractions() | st.none(), object),
    (st.decimals(allow_nan=False), object),
    (st.datetimes() | st.dates() | st.none(), object),
    (st.timedeltas() | st.times(), object),
    (st.sampled_from(["a", "A ", "1,5", "?", None]), "category"),
    (st.text(max_size=2) | st.none(), object),
    (st.sampled_from([1, "a", (1, 2), b"b", 2.5, None, pd.NA, pd.NaT]), object),
    (st.complex_numbers() | st.lists(st.integers(), max_size=1), object),
]


@st.composite
def arbitrary_frames(draw):
    n, columns = draw(st.sampled_from([30, 12, 5, 4, 3, 1, 0])), {}
    for label in "abcd":
        values, dtype = draw(st.sampled_from(VALUES))
        pool = draw(st.lists(values, min_size=1, max_size=30))
        picks = np.random.default_rng(draw(seeds)).integers(len(pool), size=n)
        with warnings.catch_warnings(action="ignore"):
            columns[label] = pd.Series([pool[i] for i in picks], dtype=dtype)
    return pd.DataFrame(columns)


@pytest.mark.parametrize("estimator", ["msinf", "ms", "zmadg", "ksg", "gkov"])
@given(
    arbitrary_frames(),
    st.fixed_dictionaries(
        {"given": st.sampled_from([None, "d", ["c", "d"]])},
        optional={
            "transform": st.sampled_from(["rank", "standardize", "scale", "none"]),
            "detrend": flags,
            "k": st.sampled_from([1, 100, 0.5]),
            "missing": st.just("category"),
        },
    ),
)
def test_any_frame_gives_results_or_reasons(estimator, frame, options):
    assert set(frame.cmi.kinds()["kind"]) <= {"numeric", "categorical", "unsupported"}
    results = frame.cmi.screen(estimator=estimator, n_permutations=40, **options)
    tested = results.pvalue.notna()
    assert np.isfinite(results.statistic[tested]).all()
    assert results.pvalue[tested].between(1 / 41, 1).all()
    assert (results.note[~tested] != "").all()
    assert not results.reject[~tested].any()


def with_groups(frame):
    return frame.assign(subject=np.arange(len(frame)) // 3)


def relabelled(frame):
    """Other labels for the columns, and for the groups in another order."""
    renamed = frame.rename(columns=lambda label: f"new {label}" if label[0] == "v" else label)
    return renamed.assign(subject="no. " + (999 - frame.subject).astype(str))


def result_or_error(call, *arguments, **options):
    """Our own errors are the only ones allowed, and they name a cause."""
    try:
        found = call(*arguments, **options).drop(columns=["x", "y", "given", "note"])
        return found.drop(columns=found.filter(like="slope").columns)  # in y's units, for x's
    except UntestableError:
        reject()


@pytest.mark.parametrize(
    ("call", "options"),
    [
        (pandas_cmi.test, {"method": "multiscale"}),
        (pandas_cmi.test, {"groups": "subject"}),
        (pandas_cmi.effect, {}),
        (pandas_cmi.effect, {"groups": "subject"}),
    ],
)
@given(questions(), st.sampled_from([np.exp, lambda v: v**3 + v]))
def test_roles_labels_threads_and_units_change_nothing(call, options, question, function):
    """Given a number, a column may be fitted in its own units. Otherwise only its ranks count."""
    frame, x, y, z = question
    expected = result_or_error(call, with_groups(frame), x, y, z, **options)
    swapped = with_groups(frame).iloc[:, ::-1]
    swapped = relabelled(swapped)
    y_, x_, z_ = ([f"new {v}" for v in np.ravel(role)] for role in (y, x, z[::-1]))
    found = result_or_error(call, swapped, y_, x_, z_, n_jobs=1, **options)
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    if (frame[list(z)].cmi.kinds().kind == "numeric").any():
        function = lambda v: 4 * v  # noqa: E731
    mapped = on_kind(frame, "numeric", lambda c: function(floats(c)), [*np.ravel(x), *np.ravel(y)])
    found = result_or_error(call, with_groups(mapped), x, y, z, **options)
    pd.testing.assert_frame_equal(found, expected, check_exact=True)


@given(frames(max_columns=3), seeds, flags, st.sampled_from([0, 1, "auto"]))
def test_lagged_does_not_depend_on_the_order_of_rows(frame, seed, is_panel, history):
    timed = with_groups(frame).assign(t=range(len(frame)))
    options = {
        "lags": [0, 1],
        "history": history,
        "time": "t",
        "groups": "subject" if is_panel else None,
    }
    shuffled = timed.sample(frac=1, random_state=seed)
    one, other = (f.cmi.lagged("v0", list(frame), **options) for f in (timed, shuffled))
    pd.testing.assert_frame_equal(one, other, check_exact=True)


@given(arbitrary_frames(), st.sampled_from([None, "d", ["c", "d"]]), flags)
def test_any_frame_gives_scales_sizes_and_lags_or_reasons(frame, given, is_panel):
    options = {"given": given} | ({"groups": "subject"} if is_panel else {})
    frame = with_groups(frame) if is_panel else frame
    for results in (frame.cmi.screen(**options), frame.cmi.lagged("a", "b", **options)):
        tested = results.pvalue.notna()
        assert results.pvalue[tested].between(0, 1, "right").all()
        assert (results.note[~tested] != "").all()
        sized = frame.cmi.effects(results)[tested]
        assert ((sized.nats_low <= sized.nats) & (sized.nats <= sized.nats_high)).all()


@given(frames(max_columns=2, kinds=["numeric"], min_rows=60), st.integers(2, 10))
def test_lagged_does_not_depend_on_the_labels_of_series(frame, count):
    panel = frame.assign(subject=np.arange(len(frame)) % count)
    one = panel.cmi.lagged(groups="subject", history=1)[OUTCOME]
    other = relabelled(panel).cmi.lagged(groups="subject", history=1)[OUTCOME]
    pd.testing.assert_frame_equal(one, other, check_exact=True)


def by_pair(results):
    ends = [
        tuple(sorted(str(end)[-2:] for end in pair))
        for pair in zip(results.x, results.y, strict=True)
    ]
    return (
        results.drop(columns=["x", "y", "given", "note", "shape"], errors="ignore")
        .set_axis(ends)
        .sort_index()
    )


@given(frames(min_columns=3), flags)
def test_links_are_the_discoveries_of_screen_under_any_labels_order_and_threads(frame, is_grouped):
    frame, options = (
        with_groups(frame),
        {"groups": "subject"} if is_grouped else {"given": "subject"},
    )
    found = by_pair(frame.cmi.links(**options))
    screened = by_pair(frame.cmi.screen(**options).query("reject"))
    shared = ["pvalue", "pvalue_adj", "n"]
    pd.testing.assert_frame_equal(found[shared], screened[shared])
    assert (found.strength_low <= found.strength).all()
    assert (found.strength <= found.strength_high).all()
    other = relabelled(frame).assign(**({} if is_grouped else {"subject": frame.subject}))
    pd.testing.assert_frame_equal(
        by_pair(other.iloc[:, ::-1].cmi.links(n_jobs=1, **options)), found
    )


@given(arbitrary_frames(), st.sampled_from([None, "d"]), flags, flags)
def test_any_frame_gives_links_or_one_of_our_errors(frame, given, is_grouped, given_rest):
    options = {
        "given": given,
        "given_rest": given_rest,
        "groups": "subject" if is_grouped else None,
    }
    with mock.patch.object(discovery, "ALWAYS_TESTED", 1), contextlib.suppress(UntestableError):
        found = with_groups(frame).cmi.links(
            alpha=0.5, **options
        )  # even these few pairs are prescreened
        assert found.pvalue_adj.between(0, 0.5, "right").all()
        assert found.strength.between(0, 1).all()


@given(
    arbitrary_frames() | frames(min_columns=4, max_columns=4),
    st.lists(flags, min_size=3, max_size=3),
)
def test_any_frame_gives_means_or_one_of_our_errors(frame, choices):
    frame = with_groups(frame.set_axis([f"v{i}" for i in range(4)], axis=1))
    given, by, groups = (
        label if is_on else None
        for label, is_on in zip(["v2", "v3", "subject"], choices, strict=True)
    )
    try:
        table = frame.cmi.means("v0", "v1", given, by, groups=groups)
    except (UntestableError, TypeError) as error:
        assert isinstance(error, UntestableError) or "holds times" in str(error)  # noqa: PT017
        return
    assert not (table.mean_low > table["mean"]).any()
    assert not (table["mean"] > table.mean_high).any()
    assert (table.note[table["mean"].isna()] != "").all()
    labels = (None if label is None else f"new {label}" for label in ("v0", "v1", given, by))
    other = relabelled(frame).iloc[:, ::-1].cmi.means(*labels, groups=groups, n_jobs=1)
    pd.testing.assert_frame_equal(other.drop(columns="note"), table.drop(columns="note"))


@pytest.mark.parametrize(
    "call", [pandas_cmi.test, pandas_cmi.effect, pandas_cmi.links, pandas_cmi.means]
)
@given(questions(joint=False), seeds)
def test_counts_equal_the_expanded_frame(call, question, seed):
    frame, *roles = question
    counts = np.random.default_rng(seed).integers(4, size=len(frame))
    try:
        expected = call(frame.loc[frame.index.repeat(counts)], *roles)
    except UntestableError:
        reject()
    found = call(frame.assign(times=counts), *roles, counts="times")
    pd.testing.assert_frame_equal(found.drop(columns="note"), expected.drop(columns="note"))
    assert not found.note.str.contains("duplicates").any()
