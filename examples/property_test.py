"""Property-test your own code on mixed frames. Run with: pytest examples/property_test.py"""

import pandas as pd
import pytest
from hypothesis import given, settings

import pandas_cmi
from pandas_cmi.testing import questions


def to_per_mille(frame):
    """The code under test: a change of units, which should not change any answer."""
    numbers = frame.select_dtypes("number")
    return frame.assign(**(numbers * 1000))


@pytest.mark.filterwarnings("ignore::pandas_cmi.CMIWarning")
@settings(max_examples=25, deadline=None, derandomize=True)
@given(questions())
def test_units_do_not_matter(question):
    frame, *pair = question
    before, after = (pandas_cmi.screen(f, pairs=[pair]) for f in (frame, to_per_mille(frame)))
    pd.testing.assert_series_equal(before["statistic"], after["statistic"])
