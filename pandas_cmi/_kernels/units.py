"""Errors of sums over a sample's units. Stratum s has the units ``bounds[s]:bounds[s + 1]``."""

import math

import numpy as np

from .compile import kernel

_LEAST_LEFT = 0.1  # of an estimate's rows, once one unit is left out


@kernel
def jackknife(totals: np.ndarray, shares: np.ndarray, bounds: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out[i]`` with each unit's part in the error of estimate i."""
    for i in range(out.shape[0]):
        for stratum in range(bounds.size - 1):
            start, stop = bounds[stratum], bounds[stratum + 1]
            size, factor, total, share = stop - start, 1.0, 0.0, 0.0
            if size > 1:
                factor = size / (size - 1)
                for unit in range(start, stop):
                    total, share = total + totals[i, unit], share + shares[i, unit]
            for unit in range(start, stop):
                left = max(1 - factor * (shares[i, unit] - share / size), _LEAST_LEFT)
                out[i, unit] = math.sqrt(factor) * (totals[i, unit] - total / size) / left


@kernel
def freedom(variances: np.ndarray, bounds: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out[i]`` with the degrees of freedom of the sum of ``variances[i]``."""
    for i in range(out.size):
        total = spread = 0.0
        for variance in variances[i]:
            total += variance
        for stratum in range(bounds.size - 1):
            size = squares = 0.0
            for variance in variances[i, bounds[stratum] : bounds[stratum + 1]]:
                size, squares = size + (variance > 0), squares + (variance / (total + 1e-300)) ** 2
            spread += squares * size / max(size - 1, 1)
        out[i] = 1 / (spread + 1e-300)


@kernel
def mean_error(
    units: tuple[np.ndarray, np.ndarray, np.ndarray],
    terms: np.ndarray,
    information: np.ndarray,
    scratch: tuple[np.ndarray, ...],
) -> tuple[float, float]:
    """The error of the mean of some terms, and its degrees of freedom.

    ``units`` are each row's code, its weight, and the strata's bounds. The mean rests on each row
    as its ``information`` says. ``scratch`` is four times a row of zeros, one for each unit.
    """
    (codes, weights, bounds), (totals, shares, variances, errors) = units, scratch
    mean = whole = squares = 0.0
    for row in range(terms.size):
        code = np.uint32(codes[row])
        totals[0, code] += terms[row]
        shares[0, code] += information[row]
        variances[0, code] += weights[row]
    for unit in range(totals.size):
        mean, whole = mean + totals[0, unit], whole + abs(shares[0, unit])
    for unit in range(totals.size):
        shares[0, unit] = abs(shares[0, unit]) / whole
        totals[0, unit] = (totals[0, unit] - shares[0, unit] * mean) / terms.size
        variances[0, unit] *= shares[0, unit]
    jackknife(totals, shares, bounds, errors)
    for error in errors[0]:
        squares += error * error
    freedom(variances, bounds, errors[0, :1])
    return math.sqrt(squares), errors[0, 0]


@kernel
def unrelated_error(
    codes: np.ndarray, weights: np.ndarray, x: np.ndarray, y: np.ndarray, totals: np.ndarray
) -> float:
    """Of the mean product, if x's rows were dealt anew, or else its units' means.

    ``totals`` is three zeros for each unit.
    """
    of_x = of_y = size = 0.0
    for row in range(x.size):
        weight, own = weights[row], totals[np.uint32(codes[row])]
        of_x, of_y, size = (
            of_x + weight * x[row] ** 2,
            of_y + weight * y[row] ** 2,
            size + weight**2,
        )
        own[0] += math.sqrt(weight) * x[row]
        own[1] += math.sqrt(weight) * y[row]
        own[2] += weight
    of_rows, of_x, of_y, size = of_x * of_y / size, 0.0, 0.0, 0.0
    for unit in range(totals.shape[0]):
        own = totals[unit]
        of_x, of_y, size = of_x + own[0] ** 2, of_y + own[1] ** 2, size + own[2] ** 2
    return math.sqrt(max(of_rows, of_x * of_y / size)) / x.size
