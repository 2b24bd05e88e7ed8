"""Time and memory beside the peers. Writes the tables of docs/performance.md.

Usage: python tests/benchmarks/speed.py [peers] [scale] [startup]

Each measurement runs alone in a new process, on all cores, after a small call that
compiles. Times are the best of a few runs; memory is the process's peak (Linux).
"""

import functools
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import timeit
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import pandas_cmi

import study  # isort: split

import scenarios

PAGE = "performance.md"
PUBLISHED = {"k": 0.2, "detrend": False}
THEIR_PUBLISHED = {"knn": 0.2, "knn_type": "local", "transform": "ranks"}
ENOUGH_SECONDS = 3


def paper(n):
    return scenarios.draw("paper_3_clusters", 0, True, n)


def categorical_x(n):
    return paper(n).assign(x=lambda frame: frame.x > frame.x.median())


def three_confounders(n):
    return scenarios.draw("linear_3", 0, True, n)


def two_normals(n):
    return paper(n)[["x", "y"]]


def three_normals(n):
    return paper(n)[["x", "y", "z0"]]


def ours(frame, permutations, **options):
    if not permutations:
        return pandas_cmi.estimate(frame, *scenarios.roles(frame), **options)
    return pandas_cmi.test(
        frame, *scenarios.roles(frame), n_permutations=permutations, alpha=0.5, **options
    )


def tigramite(frame, permutations, **options):
    from tigramite.independence_tests.cmiknn_mixed import CMIknnMixed

    roles = scenarios.roles(frame)
    values = [frame[side].to_numpy(float) for side in roles]
    kinds = [
        np.tile(frame[side].dtypes != "float64", (len(frame), 1)).astype(int) for side in roles
    ]
    peer = CMIknnMixed(sig_samples=permutations, workers=-1, **options)
    if permutations:
        return peer.run_test_raw(*values, x_type=kinds[0], y_type=kinds[1], z_type=kinds[2])
    xyz = np.repeat([0, 1, 2], [len(side) for side in roles])
    return peer.get_dependence_measure(np.hstack(values).T, xyz, data_type=np.hstack(kinds).T)


def ennemi(frame, _):
    from ennemi import estimate_mi

    return estimate_mi(frame.y, frame.x, k=3, cond=frame.get("z0"))


def sklearn(frame, _):
    from sklearn.feature_selection import mutual_info_regression

    return mutual_info_regression(frame[["x"]], frame.y, n_neighbors=3, n_jobs=-1)


def screen(frame, _, **options):
    rng = np.random.default_rng(0)
    given = frame[["z0", "z1"]]
    columns = given.to_numpy() @ rng.normal(size=(2, 100)) + rng.normal(size=(len(frame), 100))
    columns[:, :10] += rng.normal(size=(len(frame), 1))  # 45 dependent pairs
    width = 100 if len(frame) >= 1000 else 3
    return given.join(pd.DataFrame(columns[:, :width])).cmi.screen(given=["z0", "z1"], **options)


def in_this_process(call, make, n, permutations, options):
    warnings.simplefilter("ignore")
    # Ranks take a wider type on many rows, and that compiles separately.
    call(make(40_000 if call is ours and n > 30_000 else 200), min(permutations, 2), **options)
    work = functools.partial(call, make(n), permutations, **options)
    times = [timeit.timeit(work, number=1)]
    while sum(times) < ENOUGH_SECONDS:
        times.append(timeit.timeit(work, number=1))
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return min(times), f"{int(peak[1]) // 1024} MB"


def measure(call, make, n, permutations=0, **options):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(in_this_process, call, make, n, permutations, options).result()


def duration(seconds):
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def peers():
    rows = []

    def compare(work, make, n, peer, options, theirs=None, draws=(0, 0)):
        mine, my_memory = measure(ours, make, n, draws[0], **options)
        seconds, memory = measure(peer, make, n, draws[1], **(theirs or {}))
        seconds *= (draws[0] + 1) / (draws[1] + 1)
        scaled = f" (from {draws[1]})" if draws[0] != draws[1] else ""
        cells = (
            peer.__name__,
            duration(seconds) + scaled,
            memory,
            f"**{float(f'{seconds / mine:.3g}'):g}**",
        )
        rows.append([work, f"{n:,}", duration(mine), my_memory, *cells])
        print(*rows[-1], flush=True)

    published = tigramite, PUBLISHED, THEIR_PUBLISHED
    compare("published test, 300 permutations", paper, 1000, *published, (300, 300))
    compare("the same", paper, 5000, *published, (300, 8))
    compare("the same, categorical x", categorical_x, 1000, *published, (300, 50))
    compare("the same, 3 numeric confounders", three_confounders, 1000, *published, (300, 50))
    compare("each one's default test, 999 permutations", paper, 1000, tigramite, {}, {}, (999, 50))
    compare("published estimate", paper, 1000, *published)
    compare("each one's default estimate", paper, 1000, tigramite, {})
    ksg = {"estimator": "ksg", "k": 3}
    compare('`"ksg"`', two_normals, 100_000, ennemi, ksg)
    compare('`"ksg"`', two_normals, 100_000, sklearn, ksg)
    compare('`"ksg"`, one given', three_normals, 100_000, ennemi, ksg)
    header = ["Work", "Rows", "Time", "Memory", "Peer", "Its time", "Its memory", "Ratio"]
    study.publish(PAGE, "peers", header, rows, f"Measured on {study.hardware()}.")


def scale():
    rows = []

    def add(work, n, *arguments, base=None, **options):
        seconds, memory = measure(*arguments[:2], n, *arguments[2:], **options)
        ratio = f"{seconds / base:.2f}" if base else ""
        rows.append([work, f"{n:,}", duration(seconds), ratio, memory])
        print(*rows[-1], flush=True)
        return seconds

    base = add("default estimate", 20_000, ours, paper)
    add("the same", 200_000, ours, paper, base=base)
    add("the same", 1_000_000, ours, paper, base=base)
    work = "3 numeric confounders, 999 permutations"
    base = add(f"default test, {work}", 1000, ours, three_confounders, 999)
    add("the same, `detrend=False`", 1000, ours, three_confounders, 999, base=base, detrend=False)
    work = "screen of 4,950 pairs, two given, `n_jobs=2`"
    base = add(work, 1000, screen, three_confounders, n_jobs=2)
    add("the same, `n_jobs=1`", 1000, screen, three_confounders, base=base, n_jobs=1)
    study.publish(PAGE, "scale", ["Work", "Rows", "Time", "Against the first", "Memory"], rows)


def startup():
    script = (
        "import time; start = time.time(); import pandas_cmi; print(time.time() - start);"
        "df = pandas_cmi.datasets.confounder(); start = time.time();"
        "df.cmi.test('x', 'y', ['z0', 'c0']); print(time.time() - start)"
    )
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-c", script]
        cold, warm = (subprocess.check_output(command, env=environment).split() for _ in range(2))
    cells = [duration(float(seconds)) for seconds in (warm[0], cold[1], warm[1])]
    header = ["Import, with pandas", "First test, cold cache", "First test, warm cache"]
    study.publish(PAGE, "startup", header, [cells])


if __name__ == "__main__":
    study.run([peers, scale, startup])
