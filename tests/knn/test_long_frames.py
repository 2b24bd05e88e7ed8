"""On a long frame, the default test takes ``statistic`` from a sample of the rows."""

import numpy as np
import pandas as pd
import pytest

from pandas_cmi import datasets
from pandas_cmi._knn import pair
from pandas_cmi._knn import test as knn

ROLES = "x", "y", ["z0", "c0"]


def test_sampled_terms_are_those_of_the_whole_search(monkeypatch):
    frame = datasets.confounder(6000, dependent=True).round(1)  # with equal rows
    sampled, seen = pair.KnnPair.sampled_terms, []

    def both(self, count, workers):
        seen.append((sampled(self, count, workers).values[0], self.terms(workers).values[0]))
        return sampled(self, len(seen[0][1]), workers)

    monkeypatch.setattr(knn, "_MAX_ROWS_IN_FULL", 5000)
    monkeypatch.setattr(knn, "_SAMPLE", 500)
    monkeypatch.setattr(pair.KnnPair, "sampled_terms", both)
    assert frame.cmi.test(*ROLES[:2], "z0").statistic.item() == frame.cmi.estimate(*ROLES[:2], "z0")
    [(some, every)] = seen
    assert len(some) == 500
    assert np.isin(some, every).all()


def test_levels_of_equal_size_do_not_let_the_order_of_rows_decide(monkeypatch, rng):
    monkeypatch.setattr(knn, "_MAX_ROWS_IN_FULL", 1000)
    monkeypatch.setattr(knn, "_SAMPLE", 300)
    arm = np.repeat(range(4), 500)
    frame = pd.DataFrame({"arm": arm.astype(str), "y": rng.poisson(2 + arm)})
    found = [rows.cmi.test("arm", "y").statistic.item() for rows in (frame, frame[::-1])]
    assert found[0] == pytest.approx(found[1], abs=1e-12)
    assert found[0] != frame.cmi.estimate("arm", "y")


@pytest.mark.slow
def test_only_past_twenty_thousand_rows_and_whatever_their_order():
    frame = datasets.confounder(20_001, dependent=True)
    assert frame[1:].cmi.test(*ROLES).statistic.item() == frame[1:].cmi.estimate(*ROLES)
    sampled, whole = frame.cmi.test(*ROLES).statistic.item(), frame.cmi.estimate(*ROLES)
    assert 0 < abs(sampled - whole) < 0.01
    shuffled = frame.sample(frac=1, random_state=0)
    other = shuffled.cmi.test("y", "x", ["c0", "z0"], rng=5, n_jobs=1).statistic.item()
    assert other == pytest.approx(sampled, abs=1e-4)
    assert frame.cmi.test(*ROLES, n_permutations=1, alpha=0.5).statistic.item() == whole
