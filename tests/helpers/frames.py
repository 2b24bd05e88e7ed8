"""Small frames that several test modules use."""

import numpy as np
import pandas as pd

from pandas_cmi._columns.column import CompleteColumn, from_numbers
from pandas_cmi._regression.conditioning_set import ConditioningSet

SIDES = {"numeric": ["n"], "categorical": ["c"], "joint": ["n", "c"], "two_numbers": ["n", "m"]}
GIVEN = {"none": [], "numeric": ["zn", "zm"], "categorical": ["zc", "zd"], "both": ["zn", "zc"]}


def mixed(n=70, seed=0, awkward=False):
    """Numeric xn, xm, yn, ym, zn, zm and categorical xc, yc, zc, zd, with a shared cause.

    An awkward frame has ties, duplicated rows and single-row clusters.
    """
    rng = np.random.default_rng(seed)
    cause = rng.normal(size=n)
    frame = pd.DataFrame({a + b: cause + rng.normal(size=n) for a in "xyz" for b in "nm"})
    for label in ("xc", "yc", "zc", "zd"):
        frame[label] = np.where(cause + 2 * rng.normal(size=n) > 0, "a", "b").astype(object)
    if awkward:
        frame = frame.round({"xn": 0, "yn": 1, "zn": 0, "zm": 1})
        frame.loc[0, "xc"], frame.loc[1, "yc"], frame.loc[2, "zc"] = "p", "q", "r"
        frame.iloc[-6:] = frame.iloc[[5, 5, 5, 6, 6, 7]].to_numpy()
    return frame


def labels(x, y, given):
    return ["x" + s for s in SIDES[x]], ["y" + s for s in SIDES[y]], GIVEN[given]


def confounded(n=200, seed=0, coupling=0.0):
    """x and y both follow a number z and a label g."""
    rng = np.random.default_rng(seed)
    z, g = rng.normal(size=n), rng.integers(3, size=n)
    x, y = z + g + rng.normal(size=(2, n)) + coupling * rng.normal(size=n)
    return pd.DataFrame({"x": x, "y": y, "z": z, "g": np.array(["a", "b", "c"], object)[g]})


def given(z, *codes):
    """The columns of z as numbers, and some codes as categories."""
    columns = [from_numbers("", column) for column in z.T]
    columns += [CompleteColumn("", c.astype(np.int32), None) for c in codes]
    return ConditioningSet(columns, len(z))
