"""A program written against release 0.4.0, with the calls and arguments that it added.

Run under that release (commit 0c5137b), it wrote the other files in this folder. They are
never written again: tests/test_release.py holds every later version to them.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pandas_cmi

from release.program import QUESTION, frame, interface, numbers
from release.third.program import long_given

HERE = Path(__file__).parent
DESIGN = {"weights": "w", "groups": "unit", "strata": "stratum"}


def survey(n=720):
    """Twelve strata of three units, with uneven weights."""
    rng = np.random.default_rng(2027)
    unit, z = np.arange(n) % 36, rng.normal(size=n)
    x = z + 0.3 * rng.normal(size=36)[unit] + rng.normal(size=n)
    y = z + 0.5 * x + rng.normal(size=n)
    columns = {"x": x, "y": y, "z": z, "arm": np.where(x > 0, "high", "low")}
    design = {"w": rng.uniform(1, 4, n), "unit": unit % 3, "stratum": unit // 3}
    return pd.DataFrame(columns | design)


def far_rows(n=2500):
    """Long enough for the plain test to look at the tails of `given`."""
    rng = np.random.default_rng(2028)
    z = rng.standard_t(2, size=(n, 2))
    x, y = z.sum(axis=1) + rng.normal(size=(2, n))
    return pd.DataFrame({"x": x, "y": y.round(), "z0": z[:, 0], "z1": z[:, 1]})


def plain():
    """`method="knn"` gives the released numbers, seed for seed."""
    far, long = far_rows(), long_given()
    return {
        "far rows": numbers(far.cmi.test("x", "y", ["z0", "z1"], n_permutations=31)),
        "labels": numbers(long.cmi.test("c", "y", ["z0", "z8"], method="knn")),
        "select": numbers(frame()[["x", "y", "z", "w"]].cmi.select("y", method="knn")),
        "null": far.cmi.null_distribution("x", "y", "z0", n_permutations=5).tolist(),
    }


def statistics():
    """The default test may change its p-values, but not its `statistic`."""
    found = {
        "survey": survey().cmi.test("x", "y", "z", **DESIGN),
        "far rows": far_rows().cmi.test("x", "y", ["z0", "z1"]),
    }
    return {name: r[["statistic", "n", "k"]].values.tolist() for name, r in found.items()}


def saved():
    people = survey()
    links = people.cmi.links(["x", "arm"], "y", "z", **DESIGN)
    return {
        "weighted": people.cmi.screen(["x", "arm"], "y", "z", **DESIGN),
        "weighted_links": links,
        "sized_links": people.cmi.effects(links),
        "effect": people.cmi.effect("x", "y", "z", **DESIGN),
        "means_among": people.cmi.means("arm", "y", "z", among="high", **DESIGN),
    }


def shapes():
    df = frame()
    calls = [*saved().values(), df.cmi.effects(df.cmi.test(**QUESTION))]
    return [
        {"dtypes": [*map(list, r.dtypes.astype(str).items())], "attrs": [*r.attrs]} for r in calls
    ]


if __name__ == "__main__":
    assert pandas_cmi.__version__ == "0.4.0"
    warnings.simplefilter("ignore", pandas_cmi.CMIWarning)
    recorded = {part.__name__: part() for part in (plain, statistics, interface, shapes)}
    (HERE / "recorded.json").write_text(json.dumps(recorded) + "\n")
    for name, results in saved().items():
        results.to_parquet(HERE / f"{name}.parquet")
        results.to_csv(HERE / f"{name}.csv", index=False)
        results.to_json(HERE / f"{name}.json", double_precision=15)
