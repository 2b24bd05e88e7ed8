"""Forward selection: a term is chosen on some rows, and must lower the error on the others.

Its columns, thresholds and directions come from the rows that choose. Its penalty, and whether it
is worth judging, come from all rows.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..ridge.basis import FOLDS, Basis
from ..ridge.effects import Effects
from ..ridge.inputs import Proposal, Term
from ..ridge.model import Candidate
from ..ridge.smoother import Smoother
from ..ridge.solution import Solution
from .boxes import box_proposals
from .directions import direction_proposals
from .tables import Tables

Proposer = Callable[[Solution, np.ndarray], Iterator[Proposal]]

_MOST_ROUNDS = 6
_LEAST_ROWS, _LEAST_NOISE = 10, 1e-4
# In log Bayes factors: what a term must show, for each logarithm of its rivals, to be judged;
# and what a round must gain for another to follow.
_PRICE, _WORTH_A_ROUND = 0.4, 3.0
_CREDIT_IF_REFUSED = 0.3  # a small fold refuses some true terms, which the next may admit
# Of the fall in error that its evidence promises, a term must deliver this share. A term that no
# judge has met would otherwise get in on a toss.
_CONFIRMED = 0.3
_STALE = 0.5  # a term that has lost this share of its evidence to others waits for a new round


class _Offer(NamedTuple):
    proposer: Proposer
    term: Term
    made: Candidate | Effects
    price: float
    evidence: float
    penalty: float


def selected(basis: Basis, targets: np.ndarray, start: Smoother | None = None) -> Solution:
    """Each round holds out another fold."""
    fit, tables = Solution.first(start or Smoother.first(basis), targets), Tables(basis, targets)
    proposers = everyone = [tables.proposals, box_proposals, direction_proposals]
    made: dict[Term, Candidate | Effects] = {}  # a refused term often comes again
    for turn in range(_MOST_ROUNDS):
        chooses = basis.folds != turn % FOLDS
        if fit.noise < _LEAST_NOISE or chooses.sum() < _LEAST_ROWS:
            break
        proposed = [(p, *proposal) for p in proposers for proposal in p(fit, chooses)]
        made = {term: made.get(term) or fit.candidate(term) for _, term, _ in proposed}
        offers = [
            _Offer(p, term, made[term], 1 + _PRICE * log_rivals, *fit.evidence(made[term]))
            for p, term, log_rivals in proposed
        ]
        offers = [offer for offer in offers if offer.evidence > offer.price]
        offers.sort(key=lambda offer: round(offer.price - offer.evidence, 6))
        grown, gain = _admitted(fit, offers, np.flatnonzero(~chooses))
        # Once the noise is much less, what it hid may show to any proposer.
        is_changed = grown.noise < 0.95 * fit.noise
        proposers = [p for p in everyone if is_changed or any(o.proposer == p for o in offers)]
        fit = fit if grown is fit else grown.retuned()
        if gain < _WORTH_A_ROUND:
            break
    return fit


def _admitted(fit: Solution, offers: list[_Offer], judges: np.ndarray) -> tuple[Solution, float]:
    """The fit with the terms that lower its error on the ``judges``, and the evidence gained."""
    if not offers:
        return fit, 0
    start, gain, leverage = fit, 0.0, fit.smoother.leverage(judges)
    error = fit.held_out_error(judges, leverage.values)
    for offer in offers:
        evidence, penalty = offer[-2:] if fit is start else fit.evidence(offer.made)
        if evidence > max(offer.price, _STALE * offer.evidence):
            rival = fit.with_term(offer.term, offer.made, penalty)
            raised = rival.smoother.leverage(judges, leverage)
            lower = rival.held_out_error(judges, raised.values)
            if error - lower > _CONFIRMED * 2 * evidence / FOLDS * fit.noise:
                fit, error, leverage = rival, lower, raised
            gain += (evidence - offer.price) * (1 if fit is rival else _CREDIT_IF_REFUSED)
    return fit, gain
