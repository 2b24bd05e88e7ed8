"""The paper by Popescu et al.: its estimate of CMI, its permutations and its test (`test.py`).

It gives ``statistic``, `estimate` and ``method="knn"``, whose released numbers must never move. So
it has a fit and constants of its own, and imports nothing of the default test.

References
----------
Popescu, Gerhardus and Runge (2023), "Non-parametric Conditional Independence Testing for Mixed
Continuous-Categorical Variables".
"""
