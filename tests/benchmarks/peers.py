"""Level and power beside other tests. Writes tables of the manual.

Usage: python tests/benchmarks/peers.py [links] [published]
"""

import numpy as np
from matplotlib import pyplot

import pandas_cmi  # noqa: F401

import study  # isort: split

import rivals
import scenarios

NULLS = "weak_line nonlinear heavy_tails irrelevant_columns random_network thresholds".split()
NULLS += ["counts", "both_categorical", "saturating_index", "rare_levels"]
LINKS = [*scenarios.SHAPES, "counts", "opposite_signs", "shared_spread", "both_categorical"]


def multiscale(frame, *roles):
    return frame.cmi.test(*roles, method="multiscale", n_permutations=159, n_jobs=1).pvalue.item()


def knn(frame, *roles):
    return frame.cmi.test(*roles, n_permutations=59, n_jobs=1).pvalue.item()


TESTS = {
    "pandas_cmi": multiscale,
    'method="knn"': knn,
    "KCI": rivals.kci,
    "RCoT": rivals.rcot,
    "Pillai": rivals.pillai,
}


def rejects(test, name, dependent, n, seed):
    frame = scenarios.draw(name, seed, dependent, n)
    np.random.seed(seed)  # noqa: NPY002  (RCoT draws its features from the global state)
    return TESTS[test](frame, *scenarios.roles(frame)) <= 0.05


def rates(pool, draws, names, dependent, n=None):
    """(models, tests); ``draws`` is by test, since some are slow."""
    return np.array(
        [
            [
                study.repeat(pool, rejects, count, test, name, dependent, n).mean()
                for test, count in draws.items()
            ]
            for name in names
        ]
    )


def with_mean(names, found):
    rows = [
        [f"`{name}`", *(f"{rate:.2f}" for rate in row)]
        for name, row in zip(names, found, strict=True)
    ]
    return [*rows, ["**mean**", *(f"**{rate:.3f}**" for rate in found.mean(axis=0))]]


def described(draws):
    return "Draws for each model: " + ", ".join(f"{test} {n}" for test, n in draws.items()) + "."


def links():
    draws = dict(zip(TESTS, [150, 40, 30, 100, 20], strict=True))
    with study.processes() as pool:
        level, power = rates(pool, draws, NULLS, False), rates(pool, draws, LINKS, True)
    study.publish("peer-level", ["False positives", *TESTS], with_mean(NULLS, level))
    study.publish("peer-power", ["Power", *TESTS], with_mean(LINKS, power), described(draws))
    draw(level, power)


def draw(level, power):
    figure, axes = pyplot.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")
    titles = f"False positives on {len(level)} nulls; 0.05 is right", f"Power on {len(power)} links"
    for ax, found, title in zip(axes, (level, power), titles, strict=True):
        for place, rate in enumerate(found.T):
            colour = "#0072B2" if place == 0 else "#808080"
            ax.plot(
                rate,
                place + np.linspace(-0.15, 0.15, len(rate)),
                "o",
                ms=4,
                alpha=0.5,
                color=colour,
            )
            ax.plot([rate.mean()] * 2, [place - 0.3, place + 0.3], color="black", linewidth=2)
        ax.set(
            title=title,
            xlim=(-0.02, 1.02),
            xlabel="share rejected: a dot for each model, a bar for the mean",
        )
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].axvline(0.05, color="#D55E00", linewidth=1, linestyle="--")
    axes[0].set(yticks=range(len(TESTS)), yticklabels=list(TESTS), ylim=(len(TESTS) - 0.5, -0.5))
    figure.savefig(study.ROOT / "docs" / "img" / "peers.png", dpi=110)


def published_test(name, seed):
    frame = scenarios.draw(name, seed, False)
    options = {"k": 0.2, "transform": "standardize", "detrend": False, "n_permutations": 39}
    return frame.cmi.test(*scenarios.roles(frame), n_jobs=1, **options).pvalue.item() <= 0.05


def published():
    names = "paper_3_clusters", "linear_3", "linear_5"
    with study.processes() as pool:
        rows = [[f"`{n}`", study.rate(study.repeat(pool, published_test, 200, n))] for n in names]
    study.publish("published", ["Model", "False positives at 0.05, 200 draws"], rows)


if __name__ == "__main__":
    study.run([links, published])
