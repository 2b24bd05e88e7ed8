"""Thresholds in ``given``, at which a column jumps and a smooth fit cannot follow.

Boxes are added one by one, each for what it explains beyond the smooth fit. Where
nothing jumps, one scan finds that out and no box is added.
"""

from collections.abc import Sequence

import numpy as np

from .dictionary import Cells, Dictionary

Face = tuple[int, float, bool]  # an input, a threshold, and whether the box lies above it
Box = frozenset[Face]

_MAX_DIMS = 16  # each numeric column is scanned for each box
_MAX_BOXES = 16
_MAX_FACES = 3  # a box is an interaction of so many columns
_SWEEPS = 4  # one more than the faces, for boxes that earlier ones have unmasked
_LEAST_CELLS = 5  # on either side of a cut
_LEAST_SHARE = 0.005  # of the residual sum of squares
_LEAST_NOVELTY = 0.5  # in rows: a box that the fit already holds must not divide by 0
_GRID = np.array([0, 0.04, 0.15, 0.35, 0.5, 0.65, 0.85, 0.96, 1])  # closer where it nonlinear terms


def indicators(boxes: Sequence[Box], points: Cells) -> list[np.ndarray]:
    inputs = _inputs(points) if boxes else np.empty(0)
    return [_inside(box, inputs)[:, None].astype(float) for box in boxes]


def find_boxes(
    dictionary: Dictionary, whitened: np.ndarray, residuals: np.ndarray, noise: float
) -> list[Box]:
    """``whitened.T @ whitened`` is the smooth fit's hat matrix, ``noise`` its error variance."""
    if dictionary.dims > _MAX_DIMS:
        return []
    search = _Search(dictionary, whitened, residuals)
    n, targets = residuals.shape
    by_chance = 2 * np.log(n * dictionary.dims) + 2 * targets
    worthwhile = noise * max(by_chance / targets, _LEAST_SHARE * n)
    boxes: list[Box] = []
    parents: set[Box] = {frozenset()}
    for _ in range(_SWEEPS):
        before = len(boxes)
        offers = {box for parent in parents for box in search.best_cuts(parent, worthwhile / 2)}
        while offers and len(boxes) < _MAX_BOXES:
            gains = search.gains(list(offers))
            offers = {box for box, gain in gains.items() if gain > worthwhile}
            if offers:
                boxes.append(max(offers, key=gains.__getitem__))
                search.accept(boxes[-1])
        if len(boxes) in (before, _MAX_BOXES):
            break
        for box in (box for box in boxes[before:] if len(box) < _MAX_FACES):
            parents |= {box, *(box ^ {face, (*face[:2], not face[2])} for face in box)}
    return boxes


class _Search:
    """A box b gains (b' r)**2 / (b' (I - H) b), for residuals r and hat matrix H."""

    def __init__(self, dictionary: Dictionary, whitened: np.ndarray, residuals: np.ndarray) -> None:
        self._dictionary, self._whitened, self._residuals = dictionary, [whitened], residuals
        self._inputs = _inputs(dictionary.trained_on)
        self._order = self._inputs.argsort(axis=1)
        self._root_weights = np.sqrt(dictionary.sizes[dictionary.training])[:, None]

    def best_cuts(self, parent: Box, least_gain: float) -> list[Box]:
        """Each input's best cut of a box. Denominators are smooth, so a grid serves."""
        inside = _inside(parent, self._inputs)
        size = int(inside.sum())
        if size <= 2 * _LEAST_CELLS:
            return []
        n_inputs = len(self._inputs) if parent else self._dictionary.dims
        order = self._order[:n_inputs]
        order = order[inside[order]].reshape(n_inputs, size)
        values = np.take_along_axis(self._inputs[:n_inputs], order, axis=1)
        places = np.arange(_LEAST_CELLS - 1, size - _LEAST_CELLS)
        knots = values[:, places[np.rint(_GRID * (len(places) - 1)).astype(int)]]
        # An input with few values, such as a level, repeats its knots.
        is_new = np.diff(knots, prepend=-np.inf) > 0
        above = (self._inputs[np.nonzero(is_new)[0]] > knots[is_new, None]) & inside
        repeated = np.cumsum(is_new).reshape(knots.shape) - 1
        novelty, n_above = self._novelty(above)[repeated], above.sum(axis=1)[repeated]
        pulls = (self._root_weights * self._residuals)[order].cumsum(axis=1)
        squares = ((pulls[:, -1:] - pulls[:, places]) ** 2).sum(axis=2)
        cuts = []
        for i, below in enumerate(size - n_above):
            gains = squares[i] / np.maximum(
                np.interp(places + 1, below, novelty[i]), _LEAST_NOVELTY
            )
            gains[values[i, places] == values[i, places + 1]] = 0
            if gains.max() > least_gain:
                cuts.append(parent | {(i, float(values[i, places[gains.argmax()]]), True)})
        return cuts

    def gains(self, boxes: list[Box]) -> dict[Box, float]:
        inside = np.array([_inside(box, self._inputs) for box in boxes])
        pulls = inside @ (self._root_weights * self._residuals)
        gains = (pulls**2).sum(axis=1) / np.maximum(self._novelty(inside), _LEAST_NOVELTY)
        # Boxes that span the same space tie, and rounding must not choose between them.
        faces = np.array([sum(1 + 0.1 * face[1] for face in box) for box in boxes])
        gains *= 1 + 1e-5 * inside.mean(axis=1) - 1e-7 * faces
        return dict(zip(boxes, gains, strict=True))

    def accept(self, box: Box) -> None:
        feature = self._dictionary.centred(_inside(box, self._inputs)[:, None].astype(float))[:, 0]
        new = feature - sum(part.T @ (part @ feature) for part in self._whitened)
        if feature @ new <= 0:  # the fit has used up the rows, so the search ends
            self._residuals = 0 * self._residuals
            return
        scale = np.sqrt(feature @ new)
        self._residuals = self._residuals - np.outer(new, feature @ self._residuals) / scale**2
        self._whitened.append(new[None] / scale)

    def _novelty(self, boxes: np.ndarray) -> np.ndarray:
        """For indicators, one a row, what the fit leaves of their sums of squares."""
        centred = self._dictionary.centred(boxes.astype(float).T)
        explained = sum(((part @ centred) ** 2).sum(axis=0) for part in self._whitened)
        return np.einsum("ij,ij->j", centred, centred) - explained


def _inputs(points: Cells) -> np.ndarray:
    return np.vstack([points.scores.T, points.levels.T])


def _inside(box: Box, inputs: np.ndarray) -> np.ndarray:
    inside = np.ones(inputs.shape[1], bool)
    for i, threshold, above in box:
        inside &= (inputs[i] > threshold) == above
    return inside
