"""Forward selection of terms: each is chosen on some rows, and must lower the error on the others.

A term's columns, thresholds and directions come from the training rows. Its penalty, and
whether it is worth judging, come from all rows. Each round has another fold as its validation rows.
"""

import enum
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..ridge.basis import FOLDS, Basis
from ..ridge.effects import Effects
from ..ridge.inputs import Proposal, Term
from ..ridge.model import Candidate
from ..ridge.smoother import Smoother
from ..ridge.solution import Solution
from .directions import direction_proposals
from .rules import rule_proposals
from .tables import TableProposer

Proposer = Callable[[Solution, np.ndarray], Iterator[Proposal]]

_MAX_ROUNDS = 6
_MIN_ROWS, _MIN_NOISE = 10, 1e-4
# In log Bayes factors: what a term must show, for each logarithm of its rivals, to be judged;
# and what a round must gain for another to follow.
_PRICE, _WORTH_A_ROUND = 0.4, 3.0
# Of the fall in error that its evidence promises, a term must deliver this share. A term that no
# validation row has met would otherwise get in on a toss.
_CONFIRMED = 0.3
_MUCH_LESS = 0.95  # of the noise


class Search(enum.Enum):
    """Which further terms a fit looks for."""

    ALL = enum.auto()
    # A selection's: none for a numeric column's very values, which would make it an identifier. To
    # save time, it also ends with the first round that hardly lowers the noise.
    SMOOTH = enum.auto()
    DENSE = enum.auto()  # the same, and none with too many levels for a matrix
    NONE = enum.auto()


class _Offer(NamedTuple):
    proposer: Proposer
    term: Term
    made: Candidate | Effects
    price: float
    evidence: float
    penalty: float


def selected(
    basis: Basis, targets: np.ndarray, start: Smoother | None = None, search: Search = Search.ALL
) -> Solution:
    """Return the best fit of (targets, training rows): the basis, and the terms that join it."""
    fit = Solution.first(start or Smoother.first(basis), targets)
    if search is Search.NONE:
        return fit
    tables = TableProposer(basis, targets, by_values=search is Search.ALL)
    everyone: list[Proposer] = [tables, rule_proposals, direction_proposals]
    proposers = everyone
    made: dict[Term, Candidate | Effects] = {}  # a refused term often comes again
    for turn in range(_MAX_ROUNDS):
        is_training = basis.folds != turn % FOLDS
        if fit.noise < _MIN_NOISE or is_training.sum() < _MIN_ROWS:
            break
        proposed = [(p, *proposal) for p in proposers for proposal in p(fit, is_training)]
        made = {term: made.get(term) or fit.candidate(term) for _, term, _ in proposed}
        offers = [
            _Offer(proposer, term, made[term], 1 + _PRICE * log_rivals, *fit.evidence(made[term]))
            for proposer, term, log_rivals in proposed
            if search is not Search.DENSE or isinstance(made[term], Candidate)
        ]
        offers = [offer for offer in offers if offer.evidence > offer.price]
        if not offers:
            break
        offers.sort(key=lambda offer: round(offer.price - offer.evidence, 6))
        grown, gain = _admitted(fit, offers, validation=np.flatnonzero(~is_training))
        # One that had nothing to offer will have nothing again, unless the noise had hidden it.
        proposers, is_slight = everyone, grown.noise > _MUCH_LESS * fit.noise
        if is_slight:
            proposers = [p for p in everyone if any(offer.proposer is p for offer in offers)]
        fit = fit if grown is fit else grown.retuned()
        if gain < _WORTH_A_ROUND or (is_slight and search is not Search.ALL):
            break
    return fit


def _admitted(
    fit: Solution, offers: list[_Offer], validation: np.ndarray
) -> tuple[Solution, float]:
    """Add the terms that lower the validation error. Return the fit and the evidence seen."""
    start, gain, leverage = fit, 0.0, fit.smoother.leverage(validation)
    error = fit.held_out_error(validation, leverage.values)
    for offer in offers:
        evidence, penalty = offer.evidence, offer.penalty
        if fit is not start:  # an earlier term may have taken some of it
            evidence, penalty = fit.evidence(offer.made)
        if evidence <= offer.price:
            continue
        gain += evidence - offer.price
        rival = fit.with_term(offer.term, offer.made, penalty)
        raised = rival.smoother.leverage(validation, smaller=leverage)
        lower = rival.held_out_error(validation, raised.values)
        promised = 2 * evidence * fit.noise / FOLDS
        if error - lower > _CONFIRMED * promised:
            fit, error, leverage = rival, lower, raised
    return fit, gain
