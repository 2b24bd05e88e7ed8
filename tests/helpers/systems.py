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
