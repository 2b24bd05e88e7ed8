"""Wide frames: speed beside the peers, and the false share of `links`. Writes tables of the manual.

Usage: python tests/benchmarks/wide.py [beside_peers] [planted]

Beside the peers, each measurement runs alone in a new process, as in speed.py. A slow peer
gets a part of the work, and its time is scaled up.
"""

import numpy as np
import pandas as pd

import study  # isort: split

import scenarios
from speed import duration, measure

GIVEN = ["z0", "z1", "c0"]
PART = 20  # columns for a slow peer


def wide(columns):
    return scenarios.wide(0, 1000, columns, min(150, columns // 2))


def many_against_one(columns):
    return scenarios.wide(0, 500, columns, 1)


def all_linked(columns):
    rng = np.random.default_rng(0)
    return pd.DataFrame(rng.normal(size=(1000, columns)) + rng.normal(size=(1000, 1)))


def five_causes(columns):
    return scenarios.five_causes(0, columns=columns)


def links(frame, _, y=None):
    return frame.cmi.links(y=y, given=[label for label in GIVEN if label in frame])


def select(frame, _):
    return frame.cmi.select("y")


def corr(frame, _):
    return frame.select_dtypes("number").corr()


def pingouin(frame, _):
    from pingouin import pairwise_corr

    return pairwise_corr(frame, list(frame.filter(like="v")), covar=GIVEN[:2])


def ennemi(frame, _):
    from ennemi import pairwise_mi

    return pairwise_mi(frame.filter(like="v"), cond=frame[GIVEN[:2]])


def sklearn(frame, _):
    from joblib import parallel_config
    from sklearn.feature_selection import mutual_info_regression

    with parallel_config("threading"):  # idle processes would keep this one from ending
        return mutual_info_regression(frame.filter(like="v"), frame.v1, n_jobs=-1)


def boruta(frame, _):
    from boruta import BorutaPy
    from sklearn.ensemble import RandomForestRegressor

    forest = RandomForestRegressor(max_depth=5, max_features="sqrt", n_jobs=-1)
    selector = BorutaPy(forest, n_estimators="auto", random_state=0)
    return selector.fit(frame.drop(columns="y").to_numpy(), frame.y.to_numpy())


def pairs(columns):
    return columns * (columns - 1) // 2


def timed(call, make, columns, **options):
    return measure(call, make, columns, warm_up=20, **options)


def beside_peers():
    rows = []

    def add(work, ours, peer=None, seconds=None):
        theirs = [peer, duration(seconds), f"{ours[0] / seconds:.2g}"] if peer else [""] * 3
        rows.append([work, duration(ours[0]), ours[1], *theirs])
        print(*rows[-1], flush=True)

    ours, more = timed(links, wide, 1000), pairs(1000) / pairs(PART)
    add("`links`, all pairs of 1,000 columns", ours, "`df.corr()`", timed(corr, wide, 1000)[0])
    add("the same", ours, "pingouin, scaled up", timed(pingouin, wide, PART)[0] * more)
    add("the same", ours, "ennemi, scaled up", timed(ennemi, wide, PART)[0] * more)
    add("the same, 5,000 columns", timed(links, wide, 5000))
    ours = timed(links, many_against_one, 20_000, y="v1")
    theirs = 10 * timed(sklearn, many_against_one, 2000)[0]
    add("`links`, 20,000 columns against one, 500 rows", ours, "scikit-learn, scaled up", theirs)
    seconds, memory = timed(links, all_linked, 50)
    add("`links`, 50 columns all linked, for each discovery", (seconds / pairs(50), memory))
    ours, theirs = timed(select, five_causes, 500), timed(boruta, five_causes, 500)[0]
    add("`select`, 5 causes among 500 columns, 500 rows", ours, "Boruta", theirs)
    header = ["Work", "Time", "Memory", "Peer", "Its time", "Ours over its"]
    study.publish("wide", header, rows, f"Measured on {study.hardware()}.")


def one_wide(columns, links, seed):
    found = scenarios.wide(seed, 1000, columns, links).cmi.links(given=GIVEN, n_jobs=1)
    shapes = [scenarios.planted(links).get(pair) for pair in zip(found.x, found.y, strict=True)]
    real = sum(map(bool, shapes))
    return real / links, 1 - real / len(found), (found["shape"] == shapes).sum() / real


def planted():
    rows = []
    with study.processes() as pool:
        for columns, links, draws in [(1000, 150, 2), (100, 15, 20)]:
            found = study.repeat(pool, one_wide, draws, columns, links).mean(axis=0)
            rows.append([f"{columns:,}", links, draws, *(f"{share:.3f}" for share in found)])
    header = ["Columns", "Links", "Frames", "Found", "False share", "Shape named right"]
    study.publish("planted", header, rows)


if __name__ == "__main__":
    study.run([beside_peers, planted])
