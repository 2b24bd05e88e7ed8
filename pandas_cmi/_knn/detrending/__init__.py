"""The fit behind ``statistic`` and ``method="knn"``, whose released numbers must never move.

Nothing else reads it: all other calls use the one fit, in ``fit``.
"""
