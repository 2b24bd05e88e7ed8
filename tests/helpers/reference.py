"""The estimators, slowly and plainly, from their equations. Imports nothing from the package.

A variable is a DataFrame whose float columns are numeric and whose others are categorical.
Each estimator returns every row's term.
"""

import math

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.special import digamma


def terms(x, y, z, estimator, transform, **options):
    # The slack keeps equal steps equal after a division has rounded them.
    slack = 1e-12 if transform in ("standardize", "scale") else 0
    variables = (transformed(variable, transform) for variable in (x, y, z))
    return ESTIMATORS[estimator](*variables, slack=slack, **options)


def transformed(frame, transform):
    maps = {
        "none": lambda v: v,
        "rank": lambda v: v.rank(),
        "standardize": lambda v: (v - v.mean()) / v.std(ddof=0),
        "scale": lambda v: (v - v.min()) / (v.max() - v.min()),
    }
    return frame.assign(**{c: maps[transform](v) for c, v in frame.items() if v.dtype == float})


def distances(*variables, unequal=np.inf):
    """The max-norm distance between every two rows."""
    n = len(variables[0])
    result = np.zeros((n, n))
    for variable in variables:
        for _, column in variable.items():
            v = column.to_numpy()
            gap = np.abs(v[:, None] - v) if v.dtype == float else (v[:, None] != v) * 1.0
            result = np.maximum(result, gap if v.dtype == float else np.where(gap, unequal, 0))
    return result


def others(matrix, i):
    return np.delete(matrix[i], i)


def spaces(x, y, z, unequal=np.inf):
    return [distances(*group, unequal=unequal) for group in ((x, y, z), (x, z), (y, z), (z,))]


def mesner_shalizi_term(matrices, i, k, ties, slack):
    if k == 0:
        return 0.0
    radius = np.sort(others(matrices[0], i))[k - 1]
    xyz, xz, yz, z = (np.sum(others(m, i) <= radius * (1 + slack)) for m in matrices)
    g = np.log if ties == "log" and xyz > k else digamma
    return g(xyz) + g(z) - g(xz) - g(yz)


def floor(value):
    return math.floor(value + 1e-9)


def neighbours(k, size):
    return min(max(1, floor(k * size) if isinstance(k, float) else k), size - 1)


def msinf(x, y, z, k=None, k_rule="local", ties="digamma", slack=0):
    matrices = spaces(x, y, z)
    sizes, n = np.isfinite(matrices[0]).sum(axis=1), len(x)

    def wanted(m):
        if k is None:
            return floor(min(0.3 * (m - 1), 2 * math.sqrt(m)))
        if isinstance(k, int):
            return k
        if k_rule == "local":
            return floor(k * (sizes.min() - 1))
        return floor(k * m) if k_rule == "global" and floor(k * n) >= m else floor(k * n)

    ks = [min(max(1, wanted(m)), m - 1) for m in sizes]
    return np.array([mesner_shalizi_term(matrices, i, ks[i], ties, slack) for i in range(n)])


def ms(x, y, z, k=0.1, ties="digamma", slack=0):
    matrices, n = spaces(x, y, z, unequal=1), len(x)
    return np.array(
        [mesner_shalizi_term(matrices, i, neighbours(k, n), ties, slack) for i in range(n)]
    )


def ksg(x, y, z, k=3, slack=0):
    matrices, values = spaces(x, y, z), []
    for i in range(len(x)):
        radius = np.sort(others(matrices[0], i))[k - 1] * (1 - slack)
        xz, yz, given = (np.sum(others(m, i) < radius) for m in matrices[1:])
        values.append(digamma(k) + digamma(given + 1) - digamma(xz + 1) - digamma(yz + 1))
    return np.array(values)


def gkov(x, y, z, k=5, slack=0):
    joint, on_x, on_y, _ = spaces(x, y, z, unequal=1)
    values = []
    for i in range(len(x)):
        radius = np.sort(others(joint, i))[k - 1] * (1 + slack)
        count = k if radius else np.sum(others(joint, i) == 0)
        n_x, n_y = (np.sum(others(m, i) <= radius) for m in (on_x, on_y))
        values.append(digamma(count) + np.log(len(x)) - np.log(n_x + 1) - np.log(n_y + 1))
    return np.array(values)


def entropy(variable, k=3):
    matrix, n = distances(variable), len(variable)
    dims, values = int((variable.dtypes == "float64").sum()), []
    for i in range(n):
        size = np.isfinite(matrix[i]).sum()
        term = -np.log(size / n)
        if dims and size > 1:
            kth = neighbours(k, size)
            diameter = 2 * np.sort(others(matrix, i))[kth - 1]
            term += digamma(size) - digamma(kth) + dims * np.log(diameter)
        values.append(term)
    return np.array(values)


def zmadg(x, y, z, k=0.1, slack=0):
    xz, yz, xyz = (entropy(pd.concat(v, axis=1), k) for v in ((x, z), (y, z), (x, y, z)))
    return xz + yz - xyz - entropy(z, k)


ESTIMATORS = {"msinf": msinf, "ms": ms, "ksg": ksg, "gkov": gkov, "zmadg": zmadg}


def cross_moments(x, y, sources):
    return np.array([y.astype(float).T @ x[source].astype(float) for source in sources])


def sums_by_level(values, levels):
    return np.array([values[levels == level].sum(axis=0) for level in range(levels.max() + 1)]).T


def score(z, members, weights):
    """Each component's sums are normal about effects that a chi-squared test just finds."""
    factors = []
    for sums, weight in zip(members, weights, strict=True):
        spread = np.sqrt(1 + (9 + 3 * np.sqrt(2 * (len(sums) - 1))) / len(sums))
        ratios = stats.norm.logpdf(z[:, sums], scale=spread) - stats.norm.logpdf(z[:, sums])
        factors.append(np.log(weight) + ratios.sum(axis=1))
    return special.logsumexp(factors, axis=0)


def ridge(features, penalties, targets, rows):
    """The fitted values of all rows, learnt from some. Matrices have a column for each row."""
    seen = features[:, rows]
    weights = np.linalg.solve(seen @ seen.T + np.diag(penalties), seen @ targets[:, rows].T)
    return weights.T @ features


def log_marginal(features, penalties, targets):
    """At the likeliest noise, and up to a constant."""
    left = targets - ridge(features, penalties, targets, slice(None))
    volume = np.linalg.slogdet(features @ features.T + np.diag(penalties))[1]
    volume -= np.log(penalties[penalties > 0]).sum()
    return -(targets.size * np.log(np.vdot(left, targets)) + len(targets) * volume) / 2


def table_score(codes, slope, residuals):
    found = np.zeros(2)
    for cell in np.unique(codes, axis=1).T:
        rows = (cell == codes.T).all(axis=1)
        pulls = residuals[rows] * slope[rows, None]
        information = (slope[rows] ** 2).sum()
        variance = 1 + max((pulls**2).sum(axis=0).mean(), information)
        found += (
            np.array([(pulls.sum(axis=0) ** 2).sum(), (pulls**2).sum()])
            / variance
            * (information > 1)
        )
    return found


def best_split(values, residuals):
    """The most that the means of two parts of at least two rows explain, and their threshold."""
    distinct, centred = np.unique(values), residuals - residuals.mean(axis=0)
    return max(
        (sum((centred[part].sum(axis=0) ** 2).sum() / part.sum() for part in parts), threshold)
        for threshold in (distinct[1:] + distinct[:-1]) / 2
        if min(map(sum, parts := (values < threshold, values > threshold))) > 1
    )


def near_terms(x, y, z, source):
    """CMI in one tile with x permuted, at radii that would hold k rows if x were unrelated."""
    x, y, z = (transformed(variable, "rank") for variable in (x, y, z))
    n, on_z, on_yz, values = len(x), distances(z), distances(y, z), []
    on_x = distances(x)[source][:, source]

    def share_of_x(radius):
        ties = (np.square(column.value_counts(normalize=True)).sum() for _, column in x.items())
        apart = np.where(x.dtypes == "float64", max(0, 1 - radius / n) ** 2, 1)
        return np.prod(1 - (1 - np.array([*ties])) * apart)

    radii = np.arange(0, 2 * n, 0.5)
    shares = np.array([*map(share_of_x, radii)])
    for i in range(n):
        cluster = np.isfinite(on_yz[i]).sum() * shares[-1]
        k = max(1, min(0.3 * (cluster - 1), 2 * math.sqrt(cluster)))
        is_enough = ((on_yz[i] <= radii[:, None]).sum(axis=1) - 1) * shares >= k
        radius = radii[is_enough.argmax() if is_enough.any() else -1]
        in_x, in_z, in_yz = (matrix[i] <= radius for matrix in (on_x, on_z, on_yz))
        counts = [rows.sum() for rows in (in_x & in_yz, in_z, in_x & in_z, in_yz)]
        values.append(digamma(counts) @ [1, 1, -1, -1])
    return np.array(values)


def gram_schmidt(values):
    """The columns that add anything, each less those before it and with a mean square of 1."""
    found = np.empty((len(values), 0))
    for column in values.T.astype(float):
        left = column - found @ (found.T @ column) / len(values)
        if left.std() > 1e-4:
            found = np.column_stack([found, left / np.sqrt(np.mean(left**2))])
    return found


def along_index(index, count):
    """Evenly spaced bumps on a squashed index, and the index itself."""
    places = (count - 1) * (0.5 + 0.55 * index / np.sqrt(4 + index**2))
    return np.vstack([np.exp(-((np.arange(count)[:, None] - places) ** 2) / 2), index])


def principal_points(coordinates, parts):
    frame = pd.DataFrame(coordinates.T)
    centred = (frame - frame.groupby(parts).transform("mean")).to_numpy()
    _, sizes, axes = np.linalg.svd(centred.T, full_matrices=False)
    return sizes[:, None] * axes


def matched_sets(points, runs, tile_size, set_size):
    """The rows of each tile, and of each set. Rows past the last point stay in their order."""

    def halved(rows, count):
        if count == 1:
            return [sorted(rows)]
        if max(rows) < points.shape[1]:
            rows = sorted(rows, key=points[points[:, rows].var(axis=1).argmax()].__getitem__)
        half, middle = count // 2, len(rows) * (count // 2) // count
        return halved(rows[:middle], half) + halved(rows[middle:], count - half)

    def count_sets(tile):
        return max(1, round(len(tile) / set_size)) if tile[0] < points.shape[1] else 1

    tiles = [tile for run in runs for tile in halved(run, math.ceil(len(run) / tile_size))]
    return tiles, [rows for tile in tiles for rows in halved(tile, count_sets(tile))]


def jackknife(totals, shares, strata):
    """A unit that is alone in its stratum is compared with 0."""
    found = np.empty(totals.shape)
    for unit, stratum in enumerate(strata):
        size = np.sum(peers := strata == stratum)
        factor, mean = (size / (size - 1), peers / size) if size > 1 else (1, 0 * peers)
        left = max(1 - factor * (shares[unit] - shares @ mean), 0.1)
        found[:, unit] = math.sqrt(factor) * (totals[:, unit] - totals @ mean) / left
    return found


def dof(variances, strata):
    """Satterthwaite's, where each stratum that has several units spends one on its mean."""
    sizes = np.bincount(strata, variances > 0)[strata]
    return variances.sum() ** 2 / np.sum(variances**2 * sizes / np.maximum(sizes - 1, 1))


def unrelated_error(codes, weights, x, y):
    """Of a mean product if rows were dealt anew, or else whole units: the larger."""
    of_rows = (weights @ x**2) * (weights @ y**2) / (weights @ weights)
    x, y, sizes = (np.bincount(codes, own) for own in np.sqrt(weights) * [x, y, np.sqrt(weights)])
    return math.sqrt(max(of_rows, (x @ x) * (y @ y) / (sizes @ sizes))) / len(weights)
