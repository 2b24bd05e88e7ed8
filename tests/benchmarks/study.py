"""What the studies and benchmarks share: processes, intervals, and tables in the docs."""

import functools
import multiprocessing
import os
import platform
import re
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import stats

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests" / "helpers"))  # for the scenarios
FIRST_SEED = 200_000  # the method was tuned on smaller ones


def processes():
    """One process a CPU, each with one thread for the peers' linear algebra."""
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    return ProcessPoolExecutor(
        mp_context=multiprocessing.get_context("spawn"),
        initializer=warnings.simplefilter,
        initargs=("ignore",),
    )


def repeat(pool, job, draws, *arguments):
    """``job(*arguments, seed)`` for so many seeds, one row of the result each."""
    seeds = range(FIRST_SEED, FIRST_SEED + draws)
    return np.array(
        list(pool.map(functools.partial(job, *arguments), seeds, chunksize=1 + draws // 40))
    )


def rate(hits):
    """A share with its exact 95% interval."""
    low, high = stats.binomtest(int(sum(hits)), len(hits)).proportion_ci()
    return f"{sum(hits) / len(hits):.3f} ({low:.2f}-{high:.2f})"


def hardware():
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    name = found[1] if found else platform.processor()
    return f"{os.cpu_count()} cores of {name}, Python {platform.python_version()}"


def duration(seconds):
    if seconds > 1000:
        return f"{seconds / 60:.0f} min"
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def markdown(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(name, header, rows, caption=""):
    """Print a table, and put it between its markers in the manual."""
    table = markdown(header, rows) + (f"\n\n{caption}" if caption else "")
    print(table, end="\n\n", flush=True)
    [path] = (p for p in (ROOT / "docs").glob("*.md") if f"<!-- {name} -->" in p.read_text("utf-8"))
    before, rest = path.read_text("utf-8").split(f"<!-- {name} -->\n")
    after = rest.split(f"<!-- /{name} -->")[1]
    path.write_text(f"{before}<!-- {name} -->\n{table}\n<!-- /{name} -->{after}", "utf-8")


def run(sections):
    """Run the sections named on the command line, or all."""
    by_name = {section.__name__: section for section in sections}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"Unknown sections {sorted(unknown)}; choose from {', '.join(by_name)}.")
    for name in sys.argv[1:] or by_name:
        by_name[name]()
