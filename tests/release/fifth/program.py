"""A program written against release 0.5.0, with the calls and arguments that it added.

Run under that release (commit e1679c6), it wrote the other files in this folder. They are
never written again: tests/test_release.py holds every later version to them.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pandas_cmi

from release.fourth.program import DESIGN, survey
from release.program import interface, numbers

HERE = Path(__file__).parent


def patients(n=600):
    """y follows age and arm. pulse follows age, months is a copy of it, and lab has gaps."""
    rng = np.random.default_rng(2029)
    age, idle, lab = rng.normal(size=(3, n))
    arm = rng.choice(["none", "low", "high"], n)
    y = age + 0.8 * (arm == "high") + rng.normal(size=n)
    columns = {
        "age": age,
        "months": 12 * age + 0.1 * rng.normal(size=n),
        "pulse": age + rng.normal(size=n),
        "arm": arm,
        "idle": idle,
        "lab": np.where(rng.random(n) < 0.2, np.nan, lab),
        "name": [f"p{i}" for i in range(n)],
    }
    return pd.DataFrame(columns | {"y": y, "ill": np.where(y > 0.5, "yes", "no")})


def long_frame(n=21_000):
    """Long enough for `statistic` to come from a sample of the rows."""
    z, a, b = np.random.default_rng(2030).normal(size=(3, n))
    return pd.DataFrame({"x": z + a, "y": z + 0.3 * a + b, "z": z})


def plain():
    """`method="knn"` gives the released numbers, seed for seed."""
    df = patients()
    return {
        "filled": numbers(df.cmi.test("pulse", "y", ["age", "lab"], missing="fill", method="knn")),
        "select": numbers(df.cmi.select("y", ["age", "pulse", "arm", "idle"], method="knn")),
    }


def statistics():
    """The default test may change its p-values, but not its `statistic`."""
    found = {
        "filled": patients().cmi.test("pulse", "y", ["age", "lab"], missing="fill"),
        "long": long_frame().cmi.test("x", "y", "z"),
    }
    return {name: r[["statistic", "n", "k"]].values.tolist() for name, r in found.items()}


def saved():
    df = patients()
    return {
        "explain": df.drop(columns="ill").cmi.explain("y"),
        "explain_label": df.drop(columns="y").cmi.explain("ill", given="idle", missing="fill"),
        "explain_survey": survey().cmi.explain("y", ["x", "arm", "z"], confidence=0.9, **DESIGN),
        "explain_storable": pandas_cmi.storable(
            df.rename(columns={"age": 0}).cmi.explain("y", [0, "pulse", "arm"])
        ),
        "filled": df.cmi.screen(["pulse", "arm"], "y", ["age", "lab"], missing="fill"),
        "bounds": df.cmi.effect("pulse", "y", ["age", "lab"], missing="fill"),
        "means_reference": df.cmi.means("arm", "y", "age", reference="none"),
        "select": df.cmi.select("y", ["age", "pulse", "arm", "idle"]),
    }


def shapes():
    return [
        {"dtypes": [*map(list, r.dtypes.astype(str).items())], "attrs": [*r.attrs]}
        for r in saved().values()
    ]


if __name__ == "__main__":
    assert pandas_cmi.__version__ == "0.5.0"
    warnings.simplefilter("ignore", pandas_cmi.CMIWarning)
    recorded = {part.__name__: part() for part in (plain, statistics, interface, shapes)}
    (HERE / "recorded.json").write_text(json.dumps(recorded) + "\n")
    for name, results in saved().items():
        results.to_parquet(HERE / f"{name}.parquet")
        results.to_csv(HERE / f"{name}.csv", index=False)
        results.to_json(HERE / f"{name}.json", double_precision=15)
