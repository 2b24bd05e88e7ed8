"""What `missing="fill"` finds, costs and covers. The yardstick has its false positives.

Usage: python tests/benchmarks/filling.py [real_frames] [families]
"""

import time

import numpy as np
import pandas as pd

import pandas_cmi  # noqa: F401

import study  # isort: split

import forests
import missingness

QUESTIONS, DRAWS = 216, 20


def timed(call, *arguments, **options):
    start = time.process_time()
    return call(*arguments, n_jobs=1, **options), time.process_time() - start


def one_question(number):
    frame, roles = forests.real(number, study.FIRST_SEED)
    frame, pattern = frame[:1000], missingness.PATTERNS[number // len(forests.FRAMES) % 4]
    incomplete = missingness.with_missing(
        frame, *roles[0], roles[2], pattern, np.random.default_rng(number)
    )
    found = []
    for some, missing in (frame, "drop"), (incomplete, "drop"), (incomplete, "fill"):
        results, seconds = timed(some.cmi.screen, pairs=[roles], missing=missing)
        found.append([results.pvalue.item() <= 0.05, results.n.item(), seconds])
    return found


def real_frames():
    with study.processes() as pool:
        found = np.array(list(pool.map(one_question, range(QUESTIONS), chunksize=6)))
    links, n, seconds = found.sum(axis=0).T
    rows = [
        [name, f"{links[i]:.0f}", f"{n[i] / QUESTIONS:.0f}", f"{seconds[i] / seconds[0]:.2f}"]
        for i, name in enumerate(["complete", '`"drop"`', '`"fill"`'])
    ]
    header = [f"{QUESTIONS} real questions", "Links found", "Rows used", "Time, against complete"]
    study.publish("filling", header, rows)


def one_family(pattern, seed):
    """Of twelve given columns, two confound strongly, four weakly, and the others not at all."""
    rng, n, given = np.random.default_rng(seed), 800, [f"z{i}" for i in range(12)]
    z = 0.5 * rng.normal(size=n) + rng.normal(size=(12, n))
    own = rng.normal(size=(16, n))
    own[1:8:2] += 0.3 * own[0:8:2]
    loads = np.repeat([0.7, 0.15, 0], [2, 4, 6]) * rng.uniform(0.5, 1.5, (16, 12))
    frame = pd.DataFrame((loads @ z + own).T).assign(**dict(zip(given, z, strict=True)))
    incomplete = missingness.with_missing(frame, 0, given, pattern, rng)
    whole = timed(frame.cmi.links, given=given)[1]
    links, seconds = timed(incomplete.cmi.links, given=given, missing="fill")
    is_real = (links.x < 8) & (links.x % 2 == 0) & (links.y == links.x + 1)
    options = {"given": given, "missing": "fill", "n_jobs": 1}
    size = incomplete.cmi.effect(0, 1, **options).iloc[0]
    treated = incomplete.assign(t=incomplete[0] > 0, y=incomplete[9] + 0.5 * (incomplete[0] > 0))
    means = treated.cmi.means("t", "y", **options).iloc[1]
    return (
        (~is_real).sum() / max(1, len(links)),
        is_real.sum() / 4,
        size.slope_low <= 0.3 <= size.slope_high,
        means.difference_low <= 0.5 <= means.difference_high,
        seconds,
        whole,
    )


def families():
    rows = []
    with study.processes() as pool:
        for pattern in missingness.PATTERNS:
            *rates, seconds, whole = study.repeat(pool, one_family, DRAWS, pattern).mean(axis=0)
            rows.append([pattern, *(f"{rate:.2f}" for rate in rates), f"{seconds / whole:.1f}"])
    header = [f"Missing, {DRAWS} frames each", "False share of `links`", "Share found"]
    header += ["`slope` covers", "`means` covers", "Time of `links`, against complete"]
    study.publish("filled-families", header, rows)


if __name__ == "__main__":
    study.run([real_frames, families])
