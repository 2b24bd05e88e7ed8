"""Real frames with 10 to 20 given columns, beside other tests. Writes a table of the manual.

Usage: python tests/benchmarks/long_given.py
"""

import numpy as np
import pandas as pd

import pandas_cmi

import study  # isort: split

import forests
import rivals

QUESTIONS, NULL_DRAWS = 16 * len(forests.FRAMES), 3
PEERS = {
    "cross-fitted boosting": rivals.cross_fitted,
    "robust regression": rivals.robust_regression,
}
FIXED = 0.05  # an unexplained share under which `given` all but fixes y
PLAIN = 1e-6  # a link that both peers put under this


def ours(frame, *roles):
    """A pair that cannot be tested counts as not found."""
    return pandas_cmi.screen(frame, pairs=[roles], n_jobs=1).iloc[0]


def one_question(number):
    """Boosting is slow, so the peers get only the first null."""
    frame, roles = forests.real(number, study.FIRST_SEED)
    nulls = [forests.null(number, study.FIRST_SEED + i)[0] for i in range(NULL_DRAWS)]
    real, (seen, unseen) = ours(frame, *roles), forests.unexplained(number)
    found = {
        "is_tuning": forests.question(number).source in forests.TUNING,
        "pandas_cmi": real.pvalue,
        "null pandas_cmi": np.mean([ours(null, *roles).pvalue <= 0.05 for null in nulls]),
        "note": real.note,
        "seen": seen,
        "unseen": unseen,
    }
    for name, peer in PEERS.items():
        found |= {name: peer(frame, *roles), f"null {name}": peer(nulls[0], *roles) <= 0.05}
    return found


def beside_peers():
    with study.processes() as pool:
        found = pd.DataFrame(pool.map(one_question, range(QUESTIONS)))
    found["is_plain"] = found[[*PEERS]].max(axis=1) < PLAIN
    found["is_overfitted"] = (found.seen < found.unseen / 2) & (found.unseen > FIXED)
    odd = found[(found.is_plain & ~(found.pandas_cmi <= 0.05)) | found.is_overfitted]
    for number, row in odd.iterrows():
        print(forests.question(number), row.to_dict())
    parts = found[found.is_tuning], found[~found.is_tuning]
    rows = [["Questions", *map(len, parts)]]
    for test in "pandas_cmi", *PEERS:
        rows.append(
            [f"Real pairs found: {test}", *(f"{(p[test] <= 0.05).mean():.3f}" for p in parts)]
        )
    for test in "pandas_cmi", *PEERS:
        rows.append(
            [f"False positives: {test}", *(f"{p[f'null {test}'].mean():.3f}" for p in parts)]
        )
    plain = (part.pandas_cmi[part.is_plain] <= 0.05 for part in parts)
    rows.append(
        [
            "Found, of the links that both peers put under 1e-6",
            *(f"{p.sum()} of {len(p)}" for p in plain),
        ]
    )
    rows.append(
        [
            "Fits that leave over 5% on unseen rows, and under half of that on seen ones",
            *(p.is_overfitted.sum() for p in parts),
        ]
    )
    header = [
        "",
        f"{len(forests.TUNING)} frames that guided the method",
        f"{len(forests.UNTOUCHED)} that did not",
    ]
    study.publish("long-given", header, rows)


if __name__ == "__main__":
    study.run([beside_peers])
