"""Ideal permutation tests, fed through the real scheduler and stopping rule."""

from types import SimpleNamespace
from unittest import mock

import numpy as np

from pandas_cmi._common.options import validate
from pandas_cmi._common.sequential import Draws, Outcome, drawn_to
from pandas_cmi._families import schedule
from pandas_cmi._families.correction import adjust
from pandas_cmi._families.job import Job
from pandas_cmi._multiscale.test import sequentially


def screen(true_pvalues, rng, has_pilot=False):
    """Each null draw reaches the observed value with its test's true p-value as the chance."""

    def run(job, store, workers, report=None):
        chance = true_pvalues[job.question]
        draws = Draws(1 - chance, 0, lambda first, last: rng.random(last - first), (1024, 1024))
        if has_pilot and not job.so_far:
            return sequentially(
                Outcome(0, ()), draws, (31, rng.binomial(31, chance)), workers, None
            )
        enough = 1 if job.so_far else 20
        return drawn_to(job.so_far or Outcome(0, ()), draws, job.cap, enough, workers)

    options = validate({"n_jobs": 1, "progress": False, "method": "knn", "detrend": False})
    with mock.patch.object(Job, "run", run):
        outcomes = schedule.run_family(
            SimpleNamespace(options=options, n=0), range(len(true_pvalues))
        )
    return outcomes, adjust(np.array([outcome.pvalue for outcome in outcomes]), options)[1]
