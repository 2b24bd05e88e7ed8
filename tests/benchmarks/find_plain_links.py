"""Find the plain links of the yardstick. Writes tests/helpers/plain_links.csv.

Usage: python tests/benchmarks/find_plain_links.py

No call of pandas_cmi has a say in the choice.
"""

import json

import pandas as pd
from scipy import stats

import plain_links  # isort: split

import rivals
import study

PLAIN = 2 * stats.norm.sf(4)
LINKS_OF_A_FRAME, MAX_QUESTIONS = 8, 80


def links_of(source):
    frame, links = plain_links.public(source), {}
    for number in range(MAX_QUESTIONS):
        x, y, given = plain_links.random_question(source, number)
        peers = rivals.robust_regression, rivals.cross_fitted
        if all(peer(frame, [x], [y], given) < PLAIN for peer in peers):
            links.setdefault(frozenset([x, y]), (source, x, y, json.dumps(given)))
        if len(links) == LINKS_OF_A_FRAME:
            break
    return list(links.values())


if __name__ == "__main__":
    with study.processes() as pool:
        rows = [link for links in pool.map(links_of, plain_links.FRAMES) for link in links]
    table = pd.DataFrame(rows, columns=["source", "x", "y", "given"])
    table.to_csv(plain_links.LISTED, index=False)
