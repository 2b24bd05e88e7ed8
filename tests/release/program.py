"""A program written against release 0.1.0, which uses every public name and argument.

Run under that release (commit 8f6cb88), it wrote the other files in this folder. They are
never written again: tests/test_release.py holds every later version to them.
"""

import inspect
import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd

import pandas_cmi
from pandas_cmi import datasets

HERE = Path(__file__).parent
QUESTION = {"x": "x", "y": "y", "given": ["z", "g"]}
PUBLISHED = {"detrend": False, "n_permutations": 199}
OUTCOME = ["statistic", "pvalue", "pvalue_adj", "reject", "n", "k", "n_permutations"]
OPTIONS = [
    {},
    {"k": 0.2, "k_rule": "local", "transform": "standardize"},
    {"k": 0.1, "k_rule": "global", "ties": "log", "transform": "scale"},
    {"k": 0.1, "k_rule": "cluster_size", "transform": "none", "k_perm": 8},
    {"k": 4, "estimator": "ms", "transform": "rank", "rng": 5},
    {"estimator": "zmadg", "n_jobs": 1, "progress": False},
    {"categorical": "g", "numeric": ["z"], "missing": "raise", "correction": "holm", "alpha": 0.1},
]


def frame(n=150):
    rng = np.random.default_rng(2023)
    z, g, shared = rng.normal(size=n), rng.integers(3, size=n), rng.normal(size=n)
    x, y, w = z + g + rng.normal(size=(3, n)) + 0.4 * shared
    columns = {"x": x, "y": y, "z": z, "g": np.array(list("abc"), object)[g], "w": w.round()}
    gappy = np.where(rng.random(n) < 0.1, None, np.where(shared > 0, "up", "down"))
    return pd.DataFrame(columns | {"flag": (w > 1).astype(int), "gappy": gappy})


def numbers(results):
    return results[OUTCOME].to_numpy(float).tolist()


def published():
    """Without detrending, and with a fixed number of permutations, nothing may move."""
    df, found = frame(), {}
    for i, options in enumerate(OPTIONS):
        options = PUBLISHED | options
        found[f"test {i}"] = numbers(df.cmi.test(**QUESTION, **options))
        found[f"null {i}"] = df.cmi.null_distribution(**QUESTION, **options)[::20].tolist()
        found[f"terms {i}"] = df.cmi.pointwise(**QUESTION, **options)[::15].tolist()
    screens = [
        {"given": "z", "x": ["x", "w", "flag"], "y": ["y", "g"]},
        {"pairs": [(["x", "flag"], "y"), ("gappy", "g", ["z", "flag"])], "missing": "category"},
        {"x": ["x", "z"], "y": "y", "given_rest": True, "executor": None},
        {"x": "x", "y": "y", "estimator": "gkov"},
        {"x": "x", "y": "y", "given": "z", "estimator": "ksg"},
    ]
    for i, arguments in enumerate(screens):
        found[f"screen {i}"] = numbers(df.cmi.screen(**arguments, **PUBLISHED))
    found["select"] = numbers(df.cmi.select(y="y", candidates=["z", "x"], given="g", **PUBLISHED))
    found["large"] = numbers(frame(2500).cmi.test(**QUESTION, **PUBLISHED))
    return found


def defaults():
    """The estimate, the test of it alone, and the models."""
    df = frame()
    found = {
        "estimate": [df.cmi.estimate(x, "y", ["z", "g"]) for x in ("x", "w", "gappy")],
        "fixed count": numbers(df.cmi.test(**QUESTION, n_permutations=99)),
        "null": df.cmi.null_distribution(**QUESTION)[::100].tolist(),
        "entropy": df.cmi.entropy(columns=["x", "g"], given="z", k=4),
        "kinds": (df.cmi.kinds()["kind"] == "numeric").tolist(),
    }
    for name in datasets.__all__:
        model = getattr(datasets, name)
        keywords = {p.name: p.default for p in inspect.signature(model).parameters.values()}
        drawn = model(**keywords | {"n": 20, "rng": 1})
        found[name] = [*drawn.astype(float).sum(), drawn.attrs.get("cmi", -1)]
    return found


def interface():
    """Each public name's arguments, and the shape of each kind of result."""
    found = {}
    modules = pandas_cmi, datasets, pandas_cmi.plot, pandas_cmi.testing, pandas_cmi.integrations
    for module, name in ((m, name) for m in modules for name in m.__all__):
        item = getattr(module, name)
        takes = callable(item) and name != "CMIWarning"
        parameters = inspect.signature(item).parameters.values() if takes else ()
        found[f"{module.__name__}.{name}"] = [
            [p.name, p.kind.name, repr(p.default)] for p in parameters
        ]
    return found


def shapes():
    df = frame()
    calls = df.cmi.test(**QUESTION), df.cmi.screen(y="y"), df.cmi.select("y"), df.cmi.kinds()
    return [
        {"dtypes": [*map(list, r.dtypes.astype(str).items())], "attrs": [*r.attrs]} for r in calls
    ]


def saved():
    """Screens with plain, joint and two-level labels."""
    df = frame()[["x", "y", "w", "z", "g"]]
    levels = pd.MultiIndex.from_tuples([*itertools.product("ab", "cd"), ("e", "f")])
    joint = [(["x", "w"], ["y"]), (["x", "g"], ["y"])]
    return {
        "plain": df.cmi.screen(given=["z", "g"], **PUBLISHED),
        "nothing_given": df[["x", "y", "z"]].cmi.screen(**PUBLISHED),
        "joint": df.cmi.screen(pairs=joint, given="z", **PUBLISHED),
        "levels": df.set_axis(levels, axis=1).cmi.screen(given=[("b", "d")], **PUBLISHED),
    }


if __name__ == "__main__":
    assert pandas_cmi.__version__ == "0.1.0"
    parts = published, defaults, interface, shapes
    recorded = [f'"{part.__name__}": {json.dumps(part())}' for part in parts]
    (HERE / "recorded.json").write_text("{\n" + ",\n".join(recorded) + "\n}\n")
    for name, results in saved().items():
        results.to_parquet(HERE / f"{name}.parquet")
        results.to_csv(HERE / f"{name}.csv", index=False)
        results.to_json(HERE / f"{name}.json", double_precision=15)
