"""Tests, slopes and means on real given columns, where a plain regression is right.

Usage: python tests/benchmarks/beside_regression.py
"""

import numpy as np

import pandas_cmi  # noqa: F401

import study  # isort: split

import regressions

DRAWS, DRAWS_IF_LONG, LINK = 100, 40, 5


def one_draw(name, model, seed):
    """The test meets a null. Every other slope and difference has a link, if its size is known."""
    null = regressions.draw(name, model, seed)
    options = null.options | {"n_jobs": 1}
    quick = {"method": "multiscale", "n_permutations": 99}
    pvalue = null.frame.cmi.test("x", "y", null.given, **quick, **options).pvalue.item()
    drawn = regressions.draw(name, model, seed, link=LINK * (seed % 2))
    means = drawn.frame.cmi.means("t", "yt", drawn.given, **options).iloc[1]
    sloped = null if np.isnan(drawn.slope) else drawn
    size = sloped.frame.cmi.effect("x", "y", sloped.given, **options).iloc[0]
    return (
        regressions.regression_pvalue(null, model) <= 0.05,
        pvalue <= 0.05,
        size.slope_low <= sloped.slope <= size.slope_high,
        means.difference_low <= drawn.difference <= means.difference_high,
    )


def designs():
    rows, every = [], []
    with study.processes() as pool:
        for name in regressions.GIVEN:
            draws = DRAWS if regressions.GIVEN[name][3] < 10_000 else DRAWS_IF_LONG
            found = {m: study.repeat(pool, one_draw, draws, name, m) for m in regressions.MODELS}
            every.append(np.vstack([*found.values()]))
            most, worst = max((own[:, 1].mean(), model) for model, own in found.items())
            rates = (f"{rate:.2f}" for rate in every[-1].mean(axis=0))
            rows.append([name, len(every[-1]), *rates, f"{worst}: {most:.2f}"])
            print(*rows[-1], flush=True)
    whole = np.vstack(every)
    rows.append(["**all**", f"{len(whole):,}", *(f"{rate:.3f}" for rate in whole.mean(axis=0)), ""])
    header = ["Given", "Draws", "False positives of the right regression", "of `test`"]
    header += ["`slope` covers", "`means` covers", "Most false positives of `test`"]
    study.publish("beside-regression", header, rows)


if __name__ == "__main__":
    study.run([designs])
