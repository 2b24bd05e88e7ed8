"""Where the nodes of a graph go: near those that they are linked to, and clear of each other."""

import numpy as np

from .._common.errors import needs_extra

_LONGEST = 8.0  # times the strongest link's length
_APART = 1.15  # unconnected parts, beside the longest path inside one
_BETWEEN_CLUSTERS = 1.8
_SMALL, _STEPS, _POINTS_OF_AN_ARC = 3, 400, 60


def by_links(ends: np.ndarray, strengths: np.ndarray, count: int) -> np.ndarray:
    """Places between 0 and 1, whose distances are those along the links (Kamada and Kawai 1989)."""
    with needs_extra("plot", "networkx"):
        import networkx
    from scipy.sparse.csgraph import shortest_path

    if count < 3:
        return np.array([[0.2, 0.5], [0.8, 0.5]])[:count]
    lengths = np.zeros((count, count))
    weakness = (strengths.max() + 1e-9) / np.maximum(strengths, 1e-9)
    weakness = weakness.clip(1, _LONGEST)
    network = networkx.Graph()
    network.add_weighted_edges_from(zip(*ends[::-1].T.tolist(), weakness[::-1] ** -2, strict=True))
    clusters = np.zeros(count, int)
    found = networkx.community.greedy_modularity_communities(network, "weight")
    for i, members in enumerate(found):
        clusters[list(members)] = i
    weakness *= np.where(clusters[ends[:, 0]] == clusters[ends[:, 1]], 1, _BETWEEN_CLUSTERS)
    # Weakest first, so that of two lags in opposite directions the stronger counts.
    for (i, j), length in zip(ends[::-1], weakness[::-1], strict=True):
        lengths[i, j] = lengths[j, i] = length
    distances = shortest_path(lengths)
    distances[np.isinf(distances)] = _APART * max(2, distances[np.isfinite(distances)].max())
    # Classical scaling gives a start that needs no seed; a spiral parts the nodes that it joins.
    centred = np.eye(count) - 1 / count
    sizes, axes = np.linalg.eigh(-centred @ distances**2 @ centred / 2)
    start = (axes[:, :-3:-1] * np.sqrt(np.abs(sizes[:-3:-1]))).round(6)
    start *= np.where(start[0] > 0, -1, 1)
    start += 0.1 * np.column_stack([np.cos(2.4 * np.arange(count)), np.sin(2.4 * np.arange(count))])
    table = {i: dict(enumerate(row)) for i, row in enumerate(distances)}
    found = networkx.kamada_kawai_layout(networkx.empty_graph(count), table, dict(enumerate(start)))
    positions = np.array([found[i] for i in range(count)])
    spans = np.maximum(np.ptp(positions, axis=0), 0.3 * np.ptp(positions, axis=0).max())
    positions = 0.5 + (positions - (positions.min(axis=0) + positions.max(axis=0)) / 2) / spans
    # In a small graph one far node would squeeze all others, so their ranks count too.
    evenly = min(0.6, _SMALL / count)
    return (1 - evenly) * positions + evenly * positions.round(6).argsort(0).argsort(0) / (
        count - 1
    )


def parted(positions: np.ndarray, halves: np.ndarray) -> tuple[np.ndarray, bool]:
    """Boxes of some half sizes, pushed apart inside the unit square; and whether that worked."""
    halves = np.minimum(halves, 0.5)
    positions, count = halves + positions * (1 - 2 * halves), len(positions)
    order = np.sign(np.subtract.outer(np.arange(count), np.arange(count)))[..., None]
    for _ in range(_STEPS):
        steps = positions[:, None] - positions + 1e-9 * order
        depths = halves[:, None] + halves - np.abs(steps)
        overlap = (depths > 0).all(axis=-1, keepdims=True) & (order != 0)
        if not overlap.any():
            return positions, True
        is_shorter = depths == depths.min(axis=-1, keepdims=True)
        pushes = overlap * np.sign(steps) * (0.6 * is_shorter * depths + 0.002)
        positions = np.clip(positions + pushes.sum(axis=1), halves, 1 - halves)
    return positions, False


def clearest_bend(
    start: np.ndarray, end: np.ndarray, bends: np.ndarray, centres: np.ndarray, halves: np.ndarray
) -> float:
    """The first arc that passes behind the fewest boxes, where it would seem to end."""
    t = np.linspace(0, 1, _POINTS_OF_AN_ARC)[:, None]
    aside = 2 * t * (1 - t) * (end - start)[::-1] * [1, -1]  # as Matplotlib's arc3
    arcs = start + t * (end - start) + bends[:, None, None] * aside
    is_behind = (np.abs(arcs[:, :, None] - centres) < halves).all(axis=-1)
    return float(bends[is_behind.any(axis=1).sum(axis=1).argmin()])
