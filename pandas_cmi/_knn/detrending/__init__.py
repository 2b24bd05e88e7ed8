"""The fit that ``detrend=True`` takes out of x and y. `by_stratum.py` is the top.

It is frozen, since the released numbers of ``statistic`` and ``method="knn"`` rest on it.
"""
