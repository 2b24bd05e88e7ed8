"""A program written against release 0.2.0, with the calls and arguments that it added.

Run under that release (commit b5cd4c5), it wrote the other files in this folder. They are
never written again: tests/test_release.py holds every later version to them.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pandas_cmi

from release.program import QUESTION, frame, interface, numbers

HERE = Path(__file__).parent
PLAIN = {"method": "knn"}


def panel(groups=30, length=12):
    rng = np.random.default_rng(2024)
    x, y, z = rng.normal(size=(3, groups * length))
    g, t = np.divmod(np.arange(groups * length), length)
    y += z + np.roll(x, 1) + rng.normal(size=groups)[g]
    return pd.DataFrame({"x": x, "y": y, "z": z, "g": g, "t": 1990 + t})


def awkward(n=2400):
    """Point masses, heavy tails, small strata and a total, on enough rows to leave some out."""
    rng = np.random.default_rng(2025)
    z, (a, b) = rng.standard_t(2, size=(2, n)), rng.normal(size=(2, n))
    columns = {"x": z[0] + a, "y": z[0] * (z[1] > 0) + b + 0.1 * a, "z": z[0], "w": z[1]}
    labels = {name: pd.Categorical(rng.integers(9, size=n)) for name in "cde"}
    dose = np.where(rng.random(n) < 0.01, 9 + a, 0)
    return pd.DataFrame(columns | labels | {"dose": dose, "total": z.sum(axis=0)})


def plain():
    """`method="knn"` gives the released numbers, seed for seed, with and without detrending."""
    df, large, series = frame(), awkward(), panel(1, 200)
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 16)))
    lags = {"x": "x", "y": "y", "given": "z", "lags": 2, "history": 1, "time": "t"}
    found = {
        "screen": df.cmi.screen(given="z", **PLAIN),
        "given the rest": df.cmi.screen(["x", "w", "flag"], "y", given_rest=True, **PLAIN),
        "a raised cap": noise.assign(y=noise[0]).cmi.screen(**PLAIN)[:5],
        "a small level": df.cmi.test("x", "w", alpha=2e-4, **PLAIN),
        "other estimator": df.cmi.screen(y="y", given="z", estimator="ms", **PLAIN),
        "select": df.cmi.select("y", **PLAIN),
        "lagged": series.cmi.lagged(**lags, **PLAIN),
        "lagged, published": series.cmi.lagged(**lags, detrend=False),
    }
    pairs = [("x", "y", ["z", "w"]), ("dose", "y", "z"), ("total", "y", ["z", "w"])]
    found["large"] = large.cmi.screen(pairs=pairs, n_permutations=63, **PLAIN)
    return {name: numbers(results) for name, results in found.items()}


def statistics():
    """The default test may change its p-values, but not its `statistic`."""
    df, large, firms = frame(), awkward(), panel()
    pairs = [("x", "y", ["z", "c", "d", "e"]), ("dose", "y", "z"), ("c", "d", ["z", "w"])]
    found = {
        "screen": df.cmi.screen(given="z"),
        "other estimator": df.cmi.screen(y="y", given="z", estimator="ms", method="multiscale"),
        "other transform": df.cmi.screen(y="y", given="z", transform="standardize"),
        "large": large.cmi.screen(pairs=pairs),
        "groups": firms.cmi.test("x", "y", "z", groups="g"),
        "lagged": panel(1, 200).cmi.lagged("x", "y", lags=2, history=1),
    }
    return {name: sorted(r[["statistic", "n", "k"]].values.tolist()) for name, r in found.items()}


def shapes():
    df, firms = frame(), panel()
    calls = (
        df.cmi.test(**QUESTION),
        df.cmi.screen(y="y"),
        df.cmi.select("y"),
        df.cmi.effect(**QUESTION),
        df.cmi.effects(df.cmi.screen(y="y")),
        df.cmi.residuals("x", "z"),
        firms.cmi.test("x", "y", groups="g"),
        firms.cmi.lagged("x", "y", time="t", groups="g"),
    )
    return [
        {"dtypes": [*map(list, r.dtypes.astype(str).items())], "attrs": [*r.attrs]} for r in calls
    ]


def saved():
    """Sizes, lags, groups, and labels that only `storable` brings through a file."""
    df, firms = frame(), panel()
    lags = firms.cmi.lagged("x", ["y", "z"], lags=2, time="t", groups="g")
    odd = df.rename(columns={"x": 0, "w": ("a", 1), "z": "NA"})
    pairs = [(0, "y"), ([0, ("a", 1)], "y", "NA")]
    return {
        "effect": df.cmi.effect(**QUESTION),
        "effects": df.cmi.effects(df.cmi.screen(["x", "w"], "y", ["z", "g"])),
        "lagged": lags,
        "lagged_effects": firms.cmi.effects(lags),
        "groups": firms.cmi.screen(["x", "z"], "y", groups="g"),
        "storable": pandas_cmi.storable(odd.cmi.screen(pairs=pairs)),
    }


if __name__ == "__main__":
    assert pandas_cmi.__version__ == "0.2.0"
    warnings.simplefilter("ignore", pandas_cmi.CMIWarning)
    parts = plain, statistics, interface, shapes
    recorded = [f'"{part.__name__}": {json.dumps(part())}' for part in parts]
    (HERE / "recorded.json").write_text("{\n" + ",\n".join(recorded) + "\n}\n")
    for name, results in saved().items():
        results.to_parquet(HERE / f"{name}.parquet")
        results.to_csv(HERE / f"{name}.csv", index=False)
        results.to_json(HERE / f"{name}.json", double_precision=15)
