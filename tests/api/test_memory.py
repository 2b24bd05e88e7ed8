"""A call's columns and fits go when it returns, and do not wait for the cycle collector."""

import gc

import numpy as np
import pytest

import pandas_cmi
from pandas_cmi._columns.column import CompleteColumn

GIVEN = ["z0", "z1", "c0"]
CALLS = {
    "test": lambda df: df.cmi.test("x", "y", GIVEN),
    "knn": lambda df: df.cmi.test("x", "y", GIVEN, method="knn"),
    "groups": lambda df: df.cmi.test("x", "y", GIVEN, groups="group"),
    "weights": lambda df: df.cmi.test("x", "y", GIVEN, weights="weight"),
    "fill": lambda df: df.cmi.test("x", "y", [*GIVEN, "gappy"], missing="fill"),
    "effect": lambda df: df.cmi.effect("x", "y", GIVEN),
    "means": lambda df: df.cmi.means("flag", "y", GIVEN),
    "means in groups": lambda df: df.cmi.means("flag", "y", GIVEN, groups="group"),
    "links": lambda df: df.cmi.links(["x", "y", *GIVEN], ["x", "y"]),
    "explain": lambda df: df.cmi.explain("y", ["x", *GIVEN]),
    "lagged": lambda df: df.cmi.lagged("x", "y"),
}


def live_columns():
    return sum(type(one) is CompleteColumn for one in gc.get_objects())


@pytest.mark.filterwarnings("ignore::pandas_cmi.CMIWarning")
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_a_call_leaves_no_columns_behind(call):
    rng = np.random.default_rng(0)
    df = pandas_cmi.datasets.confounder(300, n_numeric=2, dependent=True).assign(
        group=np.arange(300) // 5,
        weight=rng.uniform(1, 2, 300),
        gappy=np.where(rng.random(300) < 0.1, np.nan, rng.normal(size=300)),
        flag=rng.random(300) < 0.5,
    )
    call(df)  # compiling a kernel keeps the frames that called it
    gc.collect()
    gc.disable()
    try:
        before = live_columns()
        call(df)
        assert live_columns() == before
    finally:
        gc.enable()
