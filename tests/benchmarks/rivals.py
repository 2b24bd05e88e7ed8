"""Other libraries' tests, at their defaults. Each takes a frame and lists of labels."""

import numpy as np
import pandas as pd


def numbers(frame, labels, one_hot=True):
    columns = frame[labels]
    if one_hot:
        values = pd.get_dummies(columns, drop_first=True).to_numpy(float)
        return values[:, values.std(axis=0) > 0]  # RCoT fails on a level that no row has
    coded = [c if c.dtype.kind in "iuf" else c.factorize()[0] for _, c in columns.items()]
    return np.reshape(coded, (len(labels), len(frame))).T.astype(float)


def kci(frame, x, y, given):
    from causallearn.utils.KCI.KCI import KCI_CInd

    return KCI_CInd().compute_pvalue(*(numbers(frame, side) for side in (x, y, given)))[0]


def rcot(frame, x, y, given, one_hot=True):
    from causallearn.utils.RCIT.RCIT import RCIT, RIT

    blocks = [numbers(frame, side, one_hot) for side in (x, y, given) if side]
    return (RCIT(rcit=False) if given else RIT()).compute_pvalue(*blocks)[0]


def pillai(frame, x, y, given):
    from pgmpy.ci_tests import PillaiTrace

    # It takes the levels True and False for a mask, so all levels become text.
    labels = frame.select_dtypes(exclude="number").astype(str).astype("category")
    return PillaiTrace(frame.assign(**labels)).run_test(x[0], y[0], given)[1]
