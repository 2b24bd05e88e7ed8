"""Ideal permutation tests, fed through the real scheduler and stopping rule."""

from types import SimpleNamespace
from unittest import mock

import numpy as np

from pandas_cmi._common.draws import Draws
from pandas_cmi._common.options import validate
from pandas_cmi._families import schedule
from pandas_cmi._families.correction import adjust
from pandas_cmi._multiscale import stopping
from pandas_cmi._multiscale.test import Job


def screen(true_pvalues, rng, glances=False):
    """Each null draw reaches the observed value with its test's true p-value as the chance."""

    def stream(first, last, workers):
        return iter([rng.random(last - first)])

    def run(job, store, workers, report=None):
        chance = true_pvalues[job.question]
        pilot = (31, rng.binomial(31, chance)) if glances and not job.so_far else (0, 0)
        draws = Draws(1 - chance, 0, stream, (1024, 1024), pilot)
        outcome = job.so_far or stopping.Outcome(0, ())
        return stopping.drawn_to(outcome, draws, job.cap, True, workers, None)

    options = validate({"n_jobs": 1, "progress": False, "method": "knn", "detrend": False})
    with mock.patch.object(Job, "run", run):
        outcomes = schedule.run_family(
            SimpleNamespace(options=options, n=0), range(len(true_pvalues))
        )
    return outcomes, adjust(np.array([outcome.pvalue for outcome in outcomes]), options)[1]


def false_share(tests, signals, seed):
    """The false discovery proportion, the share of signals found, and the most draws."""
    rng = np.random.default_rng([seed, tests, signals])
    outcomes, found = screen(np.append(np.zeros(signals), rng.random(tests - signals)), rng)
    most = max(outcome.drawn for outcome in outcomes)
    return found[signals:].sum() / max(1, found.sum()), found[:signals].mean(), most
