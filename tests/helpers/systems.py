"""Frames in which each column's role for y is known."""

import numpy as np
import pandas as pd


def system(seed, columns=15, n=1500):
    """The frame, and for each candidate the roles that are right and what explains it.

    Of a cause and its near copy, either may be the direct one, with the other interchangeable.
    """
    rng, frame, truth = np.random.default_rng(seed), {}, {}

    def add(name, values, roles, explained_by=None):
        frame[name], truth[name] = values, (roles.split("|"), explained_by)

    def noise():
        return rng.normal(size=n)

    line, bend, copied, hidden, level = noise(), noise(), noise(), noise(), rng.integers(4, size=n)
    add("line", np.exp(line), "direct")
    add("bend", bend, "direct")
    add("label", pd.Categorical(level), "direct")
    add("original", copied, "direct|interchangeable")
    add("copy", copied + 0.02 * noise(), "direct|interchangeable")
    # It raises `veil`, which lowers y by just as much as it raises y itself.
    add("hidden", hidden, "direct")
    add("veil", veil := hidden + noise(), "direct")
    effects = np.array([-0.8, 0.8, 0, 0.4])[level]
    y = 0.7 * line + 0.5 * bend**2 + effects + 0.6 * copied + 0.5 * (hidden - veil) + noise()
    proxies = {"line": line, "bend": np.abs(bend) / 0.6 - 1.3, "label": effects / 0.6}
    for i in range(columns - len(frame)):
        source = list(proxies)[i // 2 % 3]
        values = noise() if i % 2 else proxies[source] + 0.8 * noise()
        kinds = [values, values > 0, pd.qcut(values, 4).codes, pd.qcut(values, 3).astype(str)]
        if i % 2:
            add(f"idle{i}", kinds[i // 6 % 4], "no link found", ())
        else:
            add(f"proxy{i}", kinds[i // 6 % 4], "explained", (source,))
    return pd.DataFrame(frame).assign(y=y), truth


def marks(table, truth):
    """The share of right roles, and of right `explained_by` where that is known."""
    rows = list(table.itertuples())
    roles = [row.role in truth[row.x][0] for row in rows]
    known = [row for row in rows if truth[row.x][1]]
    return np.mean(roles), np.mean([row.explained_by == truth[row.x][1] for row in known])


CAUSES = {"z0", "z1", "z2"}
# What y and a gauge of it both make of three causes, and the rows.
GAUGES = {
    "a sum": (lambda z: 2 * z.sum(axis=1), 500),
    "a sum, 150 rows": (lambda z: 2 * z.sum(axis=1), 150),
    "a sum, 3,000 rows": (lambda z: 2 * z.sum(axis=1), 3000),
    "uneven parts": (lambda z: z @ [3, 2, 1], 500),
    "squares": (lambda z: 1.4 * np.square(z).sum(axis=1), 500),
    "steps": (lambda z: 4 * (z > 0).sum(axis=1), 500),
    "a product": (lambda z: 2 * z.sum(axis=1) + 1.5 * z[:, 0] * z[:, 1], 500),
    "a plateau": (lambda z: 5 * np.tanh(z.sum(axis=1) / 2), 500),
}


def gauge(rng, name="a sum"):
    """y has three causes among eight columns. The gauge reads their effect, and adds nothing."""
    effect, n = GAUGES[name]
    z = rng.normal(size=(n, 8))
    total = effect(z[:, :3])
    readings = {"gauge": total + 0.6 * rng.normal(size=n), "y": total + rng.normal(size=n)}
    return pd.DataFrame(z).add_prefix("z").assign(**readings)


def filled_if_won(rng, n=800):
    """The budget is noise, but is mostly entered once a deal is won."""
    size = rng.normal(size=n)
    won = rng.logistic(size=n) < 1.2 * size
    is_entered = rng.random(n) < np.where(won, 0.95, 0.05)
    budget = np.where(is_entered, rng.lognormal(size=n), np.nan)
    return pd.DataFrame({"size": size, "budget": budget, "won": won})


def oversampled(rng, n=600):
    """A rare y with the causes z0 and z1, balanced by points between rare neighbours (SMOTE)."""
    z = rng.normal(size=(n, 12))
    y = rng.logistic(size=n) < 1.2 * (z[:, 0] + z[:, 1]) - 3.3
    rare, added = z[y], n - 2 * y.sum()
    nearest = np.square(rare[:, None] - rare).sum(axis=2).argsort(axis=1)[:, 1:6]
    start = rng.integers(len(rare), size=added)
    end = nearest[start, rng.integers(5, size=added)]
    between = rare[start] + rng.random((added, 1)) * (rare[end] - rare[start])
    frame = pd.DataFrame(np.vstack([z, between])).add_prefix("z")
    return frame.assign(y=np.append(y, np.ones(added, bool)))
