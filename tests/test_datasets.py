"""The paper's models have the properties that they claim."""

import pandas as pd
import pytest

from pandas_cmi import datasets

ESTIMATION = "independent_z chain_structure gaussian_confounder uniform_confounder mixture".split()
TESTING = "confounder independent_z_test cluster_confounder chain".split()


@pytest.mark.parametrize("name", datasets.__all__)
def test_seeded_and_typed(name):
    generate = getattr(datasets, name)
    frame = generate(50, rng=1)
    pd.testing.assert_frame_equal(frame, generate(50, rng=1))
    assert not frame.equals(generate(50, rng=2))
    assert frame.columns.tolist() == ["x", "y", *frame.attrs["given"]]
    assert frame.cmi.kinds().loc["c0", "kind"] == "categorical"
    with pytest.raises(ValueError, match="n=0"):
        generate(0)


@pytest.mark.parametrize("name", ESTIMATION)
def test_true_cmi(name):
    frame = getattr(datasets, name)(40_000)
    found = frame.cmi.estimate(
        "x", "y", frame.attrs["given"], k=20, transform="none", detrend=False
    )
    assert found == pytest.approx(frame.attrs["cmi"], abs=0.03)


@pytest.mark.parametrize("name", TESTING)
@pytest.mark.parametrize("dependent", [False, True])
def test_dependence(name, dependent):
    frame = getattr(datasets, name)(1000, dependent=dependent, coupling=1.5)
    assert frame.cmi.test("x", "y", frame.attrs["given"], alpha=0.005).reject.item() == dependent
