"""Each estimator against the plain reference and against closed forms."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pandas_cmi
from pandas_cmi import datasets

import reference
from frames import GIVEN, SIDES, labels, mixed

pytestmark = pytest.mark.filterwarnings("ignore:.*alone in their cluster")
MIXES = list(itertools.product(SIDES, list(SIDES)[:3], GIVEN))


def assert_agrees(frame, roles, estimator, transform, **options):
    expected = reference.terms(*(frame[side] for side in roles), estimator, transform, **options)
    options |= {"estimator": estimator, "transform": transform, "detrend": False}
    assert_allclose(frame.cmi.pointwise(*roles, **options), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("awkward", [False, True])
@pytest.mark.parametrize("mix", MIXES, ids="-".join)
def test_msinf_for_every_mix(mix, awkward):
    frame = mixed(awkward=awkward)
    assert_agrees(frame, labels(*mix), "msinf", "rank")
    assert_agrees(frame, labels(*mix), "msinf", "none", k=4, ties="log")


@pytest.mark.parametrize("ties", ["digamma", "log"])
@pytest.mark.parametrize("transform", ["rank", "standardize", "scale", "none"])
@pytest.mark.parametrize("k_rule", ["local", "global", "cluster_size"])
@pytest.mark.parametrize("awkward", [False, True])
def test_msinf_under_every_option(awkward, k_rule, transform, ties):
    frame, roles = mixed(120, awkward=awkward), labels("numeric", "joint", "both")
    assert_agrees(frame, roles, "msinf", transform, k=0.2, k_rule=k_rule, ties=ties)


@pytest.mark.parametrize("mix", MIXES, ids="-".join)
def test_ms_and_zmadg_for_every_mix(mix):
    assert_agrees(mixed(awkward=True), labels(*mix), "ms", "standardize")
    assert_agrees(mixed(awkward=True), labels(*mix), "ms", "rank", k=2, ties="log")
    assert_agrees(mixed(), labels(*mix), "ms", "scale", k=0.3)
    assert_agrees(mixed(), labels(*mix), "zmadg", "standardize")
    assert_agrees(mixed(), labels(*mix), "zmadg", "none", k=3)


@pytest.mark.parametrize("transform", ["standardize", "rank", "none"])
@pytest.mark.parametrize("given", ["none", "numeric"])
@pytest.mark.parametrize("x", ["numeric", "two_numbers"])
def test_ksg(x, given, transform):
    assert_agrees(mixed(), labels(x, "numeric", given), "ksg", transform)


@pytest.mark.parametrize("awkward", [False, True])
@pytest.mark.parametrize(("x", "y"), list(itertools.combinations_with_replacement(SIDES, 2)))
def test_gkov(x, y, awkward):
    assert_agrees(mixed(awkward=awkward), labels(x, y, "none"), "gkov", "standardize")


@pytest.mark.parametrize("given", GIVEN)
@pytest.mark.parametrize("x", SIDES)
def test_entropy(x, given):
    frame, (x, _, z) = mixed(), labels(x, "numeric", given)
    standard = reference.transformed(frame, "standardize")
    expected = reference.entropy(standard[x + z]).mean() - reference.entropy(standard[z]).mean()
    expected += np.log(frame[x].select_dtypes("number").std(ddof=0)).sum()
    assert frame.cmi.entropy(x, z) == pytest.approx(expected, abs=1e-12)


def gaussian(n, seed=0):
    """The correlation given z is 0.6."""
    z, a, b = np.random.default_rng(seed).normal(size=(3, n))
    return pd.DataFrame({"x": z + a, "y": z + 0.6 * a + 0.8 * b, "z": z, "a": a, "b": b})


GAUSSIAN_CMI = -0.5 * np.log(1 - 0.6**2)


@pytest.mark.parametrize(
    ("estimator", "k"), [("msinf", None), ("ms", 20), ("zmadg", 10), ("ksg", None)]
)
def test_gaussian_closed_form(estimator, k):
    found = gaussian(8000).cmi.estimate("x", "y", "z", estimator=estimator, k=k)
    assert found == pytest.approx(GAUSSIAN_CMI, abs=0.035)


def test_gkov_closed_form():
    frame = datasets.independent_z(8000)
    found = frame.cmi.estimate("x", "y", estimator="gkov", numeric="x", k=20)
    assert found == pytest.approx(frame.attrs["cmi"], abs=0.06)


def test_entropy_closed_forms():
    frame = gaussian(8000).assign(wide=lambda f: 10 * f.a, side=lambda f: f.b > 0)
    normal = 0.5 * np.log(2 * np.pi * np.e)
    assert frame.cmi.entropy("wide") == pytest.approx(normal + np.log(10), abs=0.04)
    assert frame.cmi.entropy("x", given="z") == pytest.approx(normal, abs=0.04)
    in_other_units = frame.assign(z=1e6 * frame.z).cmi.entropy("x", given="z")
    assert in_other_units == pytest.approx(frame.cmi.entropy("x", given="z"))
    assert frame.cmi.entropy(["a", "side"]) == pytest.approx(normal + np.log(2), abs=0.04)


def test_error_falls_with_the_number_of_rows():
    def error(n, seeds):
        found = [gaussian(n, seed).cmi.estimate("x", "y", "z") for seed in range(seeds)]
        return np.sqrt(np.mean((np.array(found) - GAUSSIAN_CMI) ** 2))

    assert error(1000, 10) > error(10_000, 4) > error(100_000, 1)


@pytest.mark.parametrize("estimator", ["msinf", "ms"])
def test_mixture_columns(estimator):
    frame = datasets.mixture(4000)
    found = frame.cmi.estimate("x", "y", "c0", estimator=estimator, k=20)
    assert found == pytest.approx(frame.attrs["cmi"], abs=0.05)


@pytest.mark.parametrize("estimator", ["msinf", "ms", "zmadg", "ksg", "gkov"])
def test_every_estimator_tests_and_screens(estimator):
    results = gaussian(200).cmi.screen(y="a", x=["x", "b"], estimator=estimator, alpha=0.01)
    assert dict(zip(results.x, results.reject, strict=True)) == {"x": True, "b": False}


@pytest.mark.parametrize(
    ("estimator", "roles", "way_out"),
    [
        ("ksg", ("xc", "yn"), "msinf"),
        ("ksg", ("xn", "zn"), "msinf"),
        ("gkov", ("xm", "ym", "zm"), "'ms'"),
        ("zmadg", ("xn", "zn"), "msinf"),
    ],
)
def test_undefined_input_names_an_estimator_that_is_defined(estimator, roles, way_out):
    with pytest.raises(ValueError, match=way_out):
        pandas_cmi.test(mixed(awkward=True), *roles, estimator=estimator)


def test_entropy_of_tied_numbers_is_refused():
    with pytest.raises(ValueError, match=r"'xn'.*categorical="):
        mixed(awkward=True).cmi.entropy("xn")
