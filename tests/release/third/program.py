"""A program written against release 0.3.0, with the calls and arguments that it added.

Run under that release (commit 6928d3d), it wrote the other files in this folder. They are
never written again: tests/test_release.py holds every later version to them.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pandas_cmi

from release.program import QUESTION, frame, interface, numbers
from release.second.program import panel

HERE = Path(__file__).parent


def table():
    """A frequency table, with one empty cell."""
    cells = pd.MultiIndex.from_product([["a", "b", "c"], [False, True], ["no", "yes"]])
    found = cells.to_frame(index=False, name=["site", "treated", "cured"])
    return found.assign(count=[40, 12, 22, 31, 18, 9, 25, 50, 7, 0, 11, 14])


def long_given(n=600):
    """Curves, a threshold, ratings and labels, which every stage of the released fit meets."""
    rng = np.random.default_rng(2026)
    z = rng.normal(size=(n, 12))
    z[:, 8:] = np.rint(2 * z[:, 8:])
    shared = np.sin(2 * z[:, 0]) + 2 * (z[:, 1] > 0.4) + z[:, 2] * z[:, 8] / 2 + z[:, 3:6].sum(1)
    x, y = shared + rng.normal(size=(2, n)) + 0.3 * rng.normal(size=n)
    return pd.DataFrame(z).add_prefix("z").assign(x=x, y=y, c=pd.Categorical(z[:, 9] > 0))


def plain():
    """`method="knn"` gives the released numbers, seed for seed, in `links` and with `counts=`."""
    df, long = frame(), long_given()
    given = long.columns.drop(["x", "y"])
    found = df.cmi.links(given="z", method="knn").sort_values(["x", "y"])
    return {
        "links": found[["pvalue", "pvalue_adj", "n"]].to_numpy(float).tolist(),
        "counts": numbers(table().cmi.screen(counts="count", given="site", method="knn")),
        "long given": numbers(long.cmi.test("x", "y", given, n_permutations=63)),
    }


def statistics():
    """The default test may change its p-values, but not its `statistic`."""
    long = long_given()
    given = long.columns.drop(["x", "y"]).tolist()
    found = {
        "counts": table().cmi.test("treated", "cured", "site", counts="count"),
        "long given": long.cmi.screen(pairs=[("x", "y", given[:count]) for count in (3, 9, 13)]),
    }
    return {name: sorted(r[["statistic", "n", "k"]].values.tolist()) for name, r in found.items()}


def saved():
    df = frame()
    links = df.drop(columns="gappy").cmi.links(given="z")
    counted = {"given": "site", "counts": "count"}
    return {
        "links": links,
        "sized_links": df.cmi.effects(links),
        "grouped_links": panel().cmi.links(["x", "z"], "y", groups="g"),
        "means": df.cmi.means("g", "y", "z"),
        "binned_means": pandas_cmi.storable(df.cmi.means("x", "y", "z", by="flag")),
        "counted_means": table().cmi.means("treated", "cured", **counted),
        "counted": table().cmi.screen(**counted),
    }


def shapes():
    calls = [*saved().values(), frame().cmi.effect(**QUESTION)]
    return [
        {"dtypes": [*map(list, r.dtypes.astype(str).items())], "attrs": [*r.attrs]} for r in calls
    ]


if __name__ == "__main__":
    assert pandas_cmi.__version__ == "0.3.0"
    warnings.simplefilter("ignore", pandas_cmi.CMIWarning)
    recorded = {part.__name__: part() for part in (plain, statistics, interface, shapes)}
    (HERE / "recorded.json").write_text(json.dumps(recorded) + "\n")
    for name, results in saved().items():
        results.to_parquet(HERE / f"{name}.parquet")
        results.to_csv(HERE / f"{name}.csv", index=False)
        results.to_json(HERE / f"{name}.json", double_precision=15)
