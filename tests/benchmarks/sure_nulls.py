"""Nulls made of real values, beside other tests. Writes tables of the manual.

Usage: python tests/benchmarks/sure_nulls.py
"""

import functools

import numpy as np

import pandas_cmi  # noqa: F401

import study  # isort: split

import rivals
from twins import draw, question

QUESTIONS, DRAWS = 104, 20


def ours(frame, *roles):
    row = frame.cmi.test(*roles, n_jobs=1).iloc[0]
    return row.pvalue, "may be too small" in row.note, bool(row.note)


PEERS = {"KCI": rivals.kci, "RCoT": rivals.rcot, "linear regression": rivals.regression}


def rates(test, rows, draws, first, number):
    """False positives, real pairs found, false positives with no note of doubt, and notes."""
    found = []
    for seed in range(first, first + draws):
        *frames, roles = draw(number, rows, study.FIRST_SEED + seed)
        np.random.seed(seed)  # noqa: NPY002  (RCoT draws its features from the global state)
        if test in PEERS:
            null, real = ((PEERS[test](frame, *roles), False, False) for frame in frames)
        else:
            null = ours(frames[0], *roles)
            real = ours(frames[1], *roles) if seed < first + DRAWS // 4 else (np.nan, False, np.nan)
        is_found = np.nan if np.isnan(real[0]) and test not in PEERS else real[0] <= 0.05
        found.append([null[0] <= 0.05, is_found, null[0] <= 0.05 and not null[1], real[2]])
    return np.nanmean(np.array(found, float), axis=0)


def over_questions(pool, test, rows, draws, numbers=range(QUESTIONS), first=0):
    return np.array(list(pool.map(functools.partial(rates, test, rows, draws, first), numbers)))


def worst(pool, found, rows):
    """A rate from few draws is noise, so the highest are drawn afresh, many times."""
    suspects = np.argsort(-found[:, 2], kind="stable")[:6].tolist()
    again = over_questions(pool, "ours", rows, 10 * DRAWS, suspects, first=DRAWS)
    for number, rate in zip(suspects, again, strict=True):
        print(number, *question(number, rows)[1:4], rate.round(3), flush=True)
    return f"{again[:, 2].max():.2f}"


def beside_peers():
    rows = []
    with study.processes() as pool:
        for n in (400, 1000):
            found = over_questions(pool, "ours", n, DRAWS)
            means = (f"{value:.3f}" for value in found.mean(axis=0)[[0, 1, 3]])
            rows.append(["**pandas_cmi**", f"{n:,}", DRAWS, *means, worst(pool, found, n)])
        for test, draws in zip(PEERS, (1, 5, DRAWS), strict=True):
            means = over_questions(pool, test, 400, draws).mean(axis=0)
            rows.append([test, 400, draws, f"{means[0]:.3f}", f"{means[1]:.3f}", "", ""])
    header = ["Test", "Rows", "Draws a question", "False positives", "Real pairs found"]
    header += ["With any note", "Worst question, without a note of doubt"]
    study.publish("sure-nulls", header, rows)


if __name__ == "__main__":
    study.run([beside_peers])
