"""How often each host's PC finds the true skeleton. Writes tables of the manual.

Usage: python tests/benchmarks/discovery.py
"""

import functools
import time
import warnings

import numpy as np
from causallearn.search.ConstraintBased.PC import pc
from pgmpy.causal_discovery import PC

from pandas_cmi import integrations

import study  # isort: split

from scenarios import SKELETON, causal_model

SEEDS, LEVEL = 10, 0.01


def causal_learn(frame, ours):
    data, name = integrations.register_causal_learn(frame)
    if not ours:
        numbers = frame.select_dtypes("number")
        data[:, frame.columns.get_indexer(numbers.columns)], name = numbers, "fisherz"
    graph = pc(data, LEVEL, name, show_progress=False).G.graph
    return {frozenset(frame.columns[pair]) for pair in np.argwhere(graph)}


def pgmpy(frame, ours):
    frame = frame.astype({"b": "category", "e": "category"})
    ci_test = integrations.PgmpyTest(frame) if ours else None
    search = PC(ci_test=ci_test, significance_level=LEVEL, show_progress=False)
    return set(map(frozenset, search.fit(frame).skeleton_.edges))


def skeletons():
    rows = []
    for host, default in [(causal_learn, "Fisher's z"), (pgmpy, "Pillai's trace")]:
        for ours in (True, False):
            search = functools.partial(host, ours=ours)
            search(causal_model(0, 100))
            start = time.perf_counter()
            found = [search(causal_model(seed)) for seed in range(SEEDS)]
            seconds = (time.perf_counter() - start) / SEEDS
            exact = f"{sum(edges == SKELETON for edges in found)} of {SEEDS}"
            wrong = f"{np.mean([len(edges ^ SKELETON) for edges in found]):.2f}"
            test = "pandas_cmi" if ours else f"its default, {default}"
            rows.append([host.__name__.replace("_", "-"), test, exact, wrong, f"{seconds:.2f} s"])
    header = ["Host", "Test", "Exact skeletons", "Wrong edges, mean", "Time a search"]
    caption = f"`python tests/benchmarks/discovery.py` on {study.hardware()}."
    study.publish("skeletons", header, rows, caption)


if __name__ == "__main__":
    warnings.simplefilter("ignore", FutureWarning)
    study.run([skeletons])
