"""The level and the power of the default test, on fixed frames. It takes about ten minutes.

A mechanism or a constant of the test stays only if this is clearly worse without it.

    python tests/benchmarks/yardstick.py            # compares with yardstick.csv
    python tests/benchmarks/yardstick.py --record   # also writes that file, and the manual's table
    python tests/benchmarks/yardstick.py surveys "twin rows"   # some kinds only
    python tests/benchmarks/yardstick.py --short    # the hardest models, in two minutes, as in CI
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
APART = ["made to break it", "nearly determined", "plain links", "skewed given", "filled values"]
APART += ["screens"]
MEAN_LEVEL, MAX_AT_ONE_PERCENT = (0.035, 0.055), 0.012
CLEARLY = 0.01  # the chance of so large a change in one model, if nothing had changed
MAX_SILENT = 0.12  # of one model's nulls are rejected at 0.05 with no note
# Each count, what it is a share of, which way is worse, and the share under which it is harmless.
JUDGED = [(column, "nulls", "greater", level) for column, level in zip(FALSE, LEVELS, strict=True)]
JUDGED += [("silent", "nulls", "greater", LEVELS[0]), ("noted links", "links", "greater", 0.1)]
JUDGED += [(column, "links", "less", 0) for column in FOUND]
MODELS = list(cases.models())
# Where earlier releases lost their level, their notes or their power.
SHORT = """shared_minimum, per_head, jagged, thresholds, weak_line, computers' prices
air_time and dest, price and x, AER/NMES1988, modeldata/attrition, AER/CollegeDistance
MASS/Boston, blanked tails""".replace("\n", ", ").split(", ")


def counts(place):
    """Of one model's nulls and links, how many there are and how many are rejected."""
    model, found = MODELS[place], {}
    for name, columns, is_linked in ("nulls", FALSE, False), ("links", FOUND, True):
        options = {"alpha": min(LEVELS), "correction": None, "n_jobs": 1}
        results = [asked.results(**options) for asked in model.frames(is_linked)]
        pvalues = np.concatenate([[], *(some.pvalue for some in results)])
        is_noted = np.concatenate([[], *(some.note != "" for some in results)]) > 0
        found[name] = len(pvalues)
        if is_linked:
            found["noted links"] = is_noted.sum()
        else:
            found["silent"] = np.sum((pvalues <= LEVELS[0]) & ~is_noted)
        found |= {
            c: np.sum(np.less_equal(pvalues, a)) for c, a in zip(columns, LEVELS, strict=True)
        }
    return {"kind": model.kind, "model": model.name} | found


def summary(title, models):
    total = models.sum()
    powers = [f"{total[column] / total.links:.3f}" if total.links else "" for column in FOUND[::3]]
    if not total.nulls:
        return [title, *[""] * 6, f"{total.links:,}", *powers]
    # By the lower limit of its rate, lest a model with few draws be the worst by chance.
    false, nulls = models.silent, models.nulls
    worst = (
        pd.Series(stats.beta.ppf(0.05, false, nulls - false + 1), models.index).fillna(0).idxmax()
    )
    levels = [f"{total[column] / total.nulls:.4f}" for column in [*FALSE[:3], "silent"]]
    named = f"`{worst[1]}`: {false[worst]} of {nulls[worst]}"
    return [title, f"{total.nulls:,}", *levels, named, f"{total.links:,}", *powers]


def table(found):
    usual = found.drop(APART, level="kind", errors="ignore")
    rows = [summary(kind, models) for kind, models in usual.groupby("kind", sort=False)]
    rows += [summary("**all of these**", usual)] if len(usual) else []
    rows += [summary(kind, found.loc[[kind]]) for kind in APART if kind in found.index]
    header = ["Frames", "Nulls", "False positives at 0.05", "at 0.01", "at 0.001"]
    header += ["At 0.05, with no note", "Most of those"]
    return [*header, "Links", "Power at 0.05", "at 0.0001"], rows


def changes(found, record):
    """What is clearly worse than recorded, by Fisher's exact test."""
    shared = found.index.intersection(record.index)
    now, before = found.loc[shared], record.loc[shared]
    compared = [(key, now.loc[key], before.loc[key]) for key in shared]
    compared.append((("all", "models"), now.sum(), before.sum()))
    for key, new, old in compared:
        for column, whole, worse, harmless in JUDGED:
            if new[column] < harmless * new[whole]:
                continue
            cells = [[row[column], row[whole] - row[column]] for row in (new, old)]
            if stats.fisher_exact(cells, worse).pvalue < CLEARLY:
                yield f"{key}: {column} in {new[column]} of {new[whole]}, from {old[column]}"


def silent_failures(found):
    """Models whose false positives without a note are clearly too many."""
    for key, model in found.iterrows():
        if stats.binom.sf(model.silent - 1, model.nulls, MAX_SILENT) < CLEARLY:
            yield f"{key}: {model.silent} of {model.nulls} nulls are rejected with no note"


def lost_plain_links(found, record):
    """These frames are fixed, so that chance is no excuse for more than a link or two."""
    shared = found.index.intersection(record.index)
    is_plain = shared.get_level_values("kind") == "plain links"
    if (lost := (record - found).loc[shared[is_plain], FOUND[0]].sum()) > 2:
        yield f"{lost:.0f} plain links are no longer found"


def off_target(found):
    """The level is judged from both sides, since caution costs links."""
    total = found.drop(APART, level="kind").sum()
    if not MEAN_LEVEL[0] <= total[FALSE[0]] / total.nulls <= MEAN_LEVEL[1]:
        yield f"The mean level at 0.05 is outside {MEAN_LEVEL}."
    if total[FALSE[1]] / total.nulls > MAX_AT_ONE_PERCENT:
        yield f"The mean level at 0.01 is over {MAX_AT_ONE_PERCENT}."


def main():
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("kinds", nargs="*", help="by default all")
    parser.add_argument("--record", action="store_true")
    parser.add_argument("--short", action="store_true")
    arguments = parser.parse_args()
    known = list(dict.fromkeys(model.kind for model in MODELS))
    if set(arguments.kinds) - set(known):
        parser.error(f"the kinds are {known}")
    places = [i for i, model in enumerate(MODELS) if model.kind in (arguments.kinds or known)]
    if arguments.short:
        places = [i for i in places if MODELS[i].name in SHORT and MODELS[i].kind != "16,000 rows"]
    with study.processes() as pool:
        found = pd.DataFrame(pool.map(counts, places)).set_index(["kind", "model"])
    record = pd.read_csv(RECORD, index_col=["kind", "model"]) if RECORD.exists() else found
    faults = [*changes(found, record), *silent_failures(found), *lost_plain_links(found, record)]
    if len(places) == len(MODELS):
        faults += off_target(found)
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
