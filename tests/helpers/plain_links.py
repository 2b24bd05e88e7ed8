"""Links on real frames that two very different tests both find beyond doubt.

`python tests/benchmarks/find_plain_links.py` asked random questions of these frames, and wrote to
plain_links.csv those for which a robust regression and cross-fitted boosting both give z over 4.
"""

import functools
import json
from pathlib import Path

import numpy as np
import pandas as pd

import forests

LISTED = Path(__file__).with_suffix(".csv")
# Each with its identifiers, which are left out.
FRAMES = forests.FRAMES | {
    "AER/CPS1988": "",
    "AER/HealthInsurance": "",
    "Ecdat/Computers": "",
    "ISLR/College": "",
    "ISLR/Wage": "logwage",
    "MASS/Boston": "",
    "modeldata/concrete": "",
    "wooldridge/k401ksubs": "incsq agesq",
}
MAX_ROWS = 4000


@functools.cache
def public(source):
    frame = forests.complete(source, FRAMES[source])
    return frame.sample(min(MAX_ROWS, len(frame)), random_state=0, ignore_index=True)


def random_question(source, number):
    """(x, y, given), with 2 to 20 given columns."""
    rng = np.random.default_rng([list(FRAMES).index(source), number])
    x, y, *others = rng.permutation(public(source).columns).tolist()
    return x, y, others[: rng.integers(2, 21)]


@functools.cache
def questions(source):
    """Those of one frame that have a plain link."""
    listed = pd.read_csv(LISTED).query("source == @source")
    return [(row.x, row.y, json.loads(row.given)) for row in listed.itertuples()]
