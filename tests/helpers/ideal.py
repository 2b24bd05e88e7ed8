"""Ideal permutation tests, fed through the real scheduler and stopping rule."""

from types import SimpleNamespace
from unittest import mock

import numpy as np

from pandas_cmi._common.options import validate
from pandas_cmi._common.sequential import Draws, TestResult, drawn_to
from pandas_cmi._families import schedule
from pandas_cmi._families.correction import adjust
from pandas_cmi._families.job import MoreDrawsJob, TestJob
from pandas_cmi._multiscale.test import sequentially


def screen(true_pvalues, rng, has_pilot=False):
    """Each null draw reaches the observed value with its test's true p-value as the chance."""

    def draws_of(job):
        chance = true_pvalues[job.question]
        return Draws(1 - chance, 0, lambda first, last: rng.random(last - first), (1024, 1024))

    def start(job, store, workers, report=None):
        if not has_pilot:
            return drawn_to(TestResult(0, ()), draws_of(job), job.allowance, 20, workers)
        pilot = 31, rng.binomial(31, true_pvalues[job.question])
        return sequentially(TestResult(0, ()), draws_of(job), pilot, workers, None)

    def go_on(job, store, workers, report=None):
        return drawn_to(job.so_far, draws_of(job), job.cap, 1, workers)

    options = validate({"n_jobs": 1, "progress": False, "method": "knn", "detrend": False})
    with mock.patch.object(TestJob, "run", start), mock.patch.object(MoreDrawsJob, "run", go_on):
        outcomes = schedule.run_family(
            SimpleNamespace(options=options, n=0), range(len(true_pvalues))
        )
    return outcomes, adjust(np.array([outcome.pvalue for outcome in outcomes]), options)[1]
