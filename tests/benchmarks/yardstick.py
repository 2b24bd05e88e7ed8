"""The level and the power of the default test, on fixed frames. It takes about ten minutes.

A mechanism or a constant of the test stays only if this is clearly worse without it.

    python tests/benchmarks/yardstick.py            # compares with yardstick.csv
    python tests/benchmarks/yardstick.py --record   # also writes that file, and the manual's table
    python tests/benchmarks/yardstick.py surveys "twin rows"   # some kinds only
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import pandas_cmi  # noqa: F401

import study  # isort: split

import cases

RECORD = Path(__file__).with_suffix(".csv")
LEVELS = 0.05, 0.01, 0.001, 0.0001
FALSE, FOUND = ([f"{word} at {level:g}" for level in LEVELS] for word in ("false", "found"))
# These stay out of the mean: for their failures, their number, or since they repeat other frames.
APART = ["made to break it", "skewed given", "filled gaps", "screens"]
MEAN_LEVEL, MOST_AT_ONE_PERCENT = (0.035, 0.055), 0.012
CLEARLY = 0.01  # the chance of so large a change in one model, if nothing had changed
MODELS = list(cases.models())


def counts(place):
    """Of one model's nulls and links, how many there are and how many are rejected."""
    model, found = MODELS[place], {}
    for name, columns, is_linked in ("nulls", FALSE, False), ("links", FOUND, True):
        pvalues = []
        for asked in model.frames(is_linked):
            pvalues.extend(asked.results(alpha=min(LEVELS), correction=None, n_jobs=1).pvalue)
        found[name] = len(pvalues)
        found |= {
            c: np.sum(np.less_equal(pvalues, a)) for c, a in zip(columns, LEVELS, strict=True)
        }
    return {"kind": model.kind, "model": model.name} | found


def summary(title, models):
    total = models.sum()
    if not total.nulls:
        return [title, *[""] * 5, f"{total.links:,}", f"{total[FOUND[0]] / total.links:.3f}", ""]
    # By the lower limit of its rate, lest a model with few draws be the worst by chance.
    false, nulls = models[FALSE[0]], models.nulls
    worst = (
        pd.Series(stats.beta.ppf(0.05, false, nulls - false + 1), models.index).fillna(0).idxmax()
    )
    levels = [f"{total[column] / total.nulls:.4f}" for column in FALSE[:3]]
    powers = [f"{total[column] / total.links:.3f}" if total.links else "" for column in FOUND[::3]]
    named = f"`{worst[1]}`: {false[worst]} of {nulls[worst]}"
    return [title, f"{total.nulls:,}", *levels, named, f"{total.links:,}", *powers]


def table(found):
    usual = found.drop(APART, level="kind", errors="ignore")
    rows = [summary(kind, models) for kind, models in usual.groupby("kind", sort=False)]
    rows += [summary("**all of these**", usual)] if len(usual) else []
    rows += [summary(kind, found.loc[[kind]]) for kind in APART if kind in found.index]
    header = ["Frames", "Nulls", "False positives at 0.05", "at 0.01", "at 0.001", "Worst model"]
    return [*header, "Links", "Power at 0.05", "at 0.0001"], rows


def changes(found, record):
    """What is clearly worse than recorded, by Fisher's exact test."""
    shared = found.index.intersection(record.index)
    now, before = found.loc[shared], record.loc[shared]
    compared = [(key, now.loc[key], before.loc[key]) for key in shared]
    compared.append((("all", "models"), now.sum(), before.sum()))
    for key, new, old in compared:
        for columns, whole, worse in (FALSE, "nulls", "greater"), (FOUND, "links", "less"):
            for column, level in zip(columns, LEVELS, strict=True):
                if whole == "nulls" and new[column] <= level * new[whole]:
                    continue  # less caution is no fault
                cells = [[row[column], row[whole] - row[column]] for row in (new, old)]
                if stats.fisher_exact(cells, worse).pvalue < CLEARLY:
                    yield f"{key}: {column} in {new[column]} of {new[whole]}, from {old[column]}"


def off_target(found):
    """The level is judged from both sides, since caution costs links."""
    total = found.drop(APART, level="kind").sum()
    if not MEAN_LEVEL[0] <= total[FALSE[0]] / total.nulls <= MEAN_LEVEL[1]:
        yield f"The mean level at 0.05 is outside {MEAN_LEVEL}."
    if total[FALSE[1]] / total.nulls > MOST_AT_ONE_PERCENT:
        yield f"The mean level at 0.01 is over {MOST_AT_ONE_PERCENT}."


def main():
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("kinds", nargs="*", help="by default all")
    parser.add_argument("--record", action="store_true")
    arguments = parser.parse_args()
    known = list(dict.fromkeys(model.kind for model in MODELS))
    if set(arguments.kinds) - set(known):
        parser.error(f"the kinds are {known}")
    places = [i for i, model in enumerate(MODELS) if model.kind in (arguments.kinds or known)]
    with study.processes() as pool:
        found = pd.DataFrame(pool.map(counts, places)).set_index(["kind", "model"])
    record = pd.read_csv(RECORD, index_col=["kind", "model"]) if RECORD.exists() else found
    faults = [*changes(found, record), *(() if arguments.kinds else off_target(found))]
    if arguments.record:
        whole = pd.concat([record.drop(found.index, errors="ignore"), found])
        whole = whole.reindex([(model.kind, model.name) for model in MODELS]).dropna().astype(int)
        whole.to_csv(RECORD)
        study.publish("yardstick", *table(whole))
    else:
        print(study.markdown(*table(found)))
    sys.exit("\n".join(faults) or None)


if __name__ == "__main__":
    main()
