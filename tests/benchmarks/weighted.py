"""Surveys, beside a weighted regression. Writes a table of the manual.

Usage: python tests/benchmarks/weighted.py
"""

import numpy as np

import pandas_cmi  # noqa: F401

import study  # isort: split

import surveys

NULL_DRAWS, DRAWS, LINK = 400, 100, 0.13


def one_test(name, link, seed):
    frame, options = surveys.SURVEYS[name](np.random.default_rng(seed), link)
    found = frame.cmi.test("x", "y", surveys.given_of(frame), n_jobs=1, **options)
    return found.pvalue.item() <= 0.05, surveys.weighted_regression(frame, options) <= 0.05


def one_effect(name, seed):
    link = 0.3 * (seed % 3)
    frame, options = surveys.SURVEYS[name](np.random.default_rng(seed), link)
    row = frame.cmi.effect("x", "y", surveys.given_of(frame), n_jobs=1, **options).iloc[0]
    return (
        row.correlation_low <= link / np.hypot(1, link) <= row.correlation_high,
        row.nats_low <= np.log1p(link**2) / 2 <= row.nats_high,
        row.slope_low <= link <= row.slope_high,
    )


def weighted():
    rows = []
    with study.processes() as pool:
        for name in surveys.SURVEYS:
            ours, theirs = study.repeat(pool, one_test, NULL_DRAWS, name, 0).T
            power = study.repeat(pool, one_test, DRAWS, name, LINK).mean(axis=0)
            # A regression that fails under the null has no power to speak of.
            rival = f"{power[1]:.2f}" if theirs.mean() < 0.15 else ""
            covers = ""
            if not any(
                word in name for word in ("real", "flags", "skewed", "curve", "given", "treated")
            ):
                found = study.repeat(pool, one_effect, DRAWS, name).mean(axis=0)
                covers = ", ".join(f"{share:.2f}" for share in found)
            cells = study.rate(ours), f"{theirs.mean():.3f}", f"{power[0]:.2f}", rival, covers
            rows.append([name, *cells])
            print(*rows[-1], flush=True)
    header = ["Design", "False positives", "of a regression", "Power", "of a regression"]
    caption = f"{NULL_DRAWS} null draws of each design, and {DRAWS} with a link."
    study.publish("weighted", [*header, "`correlation`, `nats`, `slope` cover"], rows, caption)


if __name__ == "__main__":
    study.run([weighted])
