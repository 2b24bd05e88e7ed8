"""The fixed frames of the yardstick, kind by kind.

A model draws one frame for a seed, with or without a link, and says what to ask of it.
"""

import functools
import itertools
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import forests
import missingness
import panels
import plain_links
import regressions
import scenarios
import surveys
import twins


class Asked(NamedTuple):
    frame: pd.DataFrame
    pairs: list  # of (x, y, given)
    options: dict
    is_lagged: bool = False

    def results(self, **options):
        """A pair that cannot be tested has no p-value, and raises nothing."""
        options = self.options | options
        if self.is_lagged:
            [(x, y, given)] = self.pairs
            return self.frame.cmi.lagged(x, y, given, **options)
        return self.frame.cmi.screen(pairs=self.pairs, **options)


class Model(NamedTuple):
    kind: str
    name: str
    draw: Callable[[int, bool], Asked]  # from a seed, and whether x and y are linked
    nulls: int
    links: int

    def frames(self, is_linked, first=0):
        """Models have seeds of their own, or like ones would share their luck."""
        first += zlib.crc32(f"{self.kind} {self.name}".encode()) % 100_000 * 10_000
        for seed in range(first, first + (self.links if is_linked else self.nulls)):
            yield self.draw(seed, is_linked)


def simulated(name, rows, seed, is_linked):
    frame = scenarios.draw(name, seed, is_linked, rows)
    return Asked(frame, [scenarios.roles(frame)], {})


def twin_rows(numbers, seed, is_linked):
    """Each frame's questions take turns, and then 400 and 1,000 rows."""
    turn, place = divmod(seed, len(numbers))
    null, real, roles = twins.draw(numbers[place], (400, 1000)[turn % 2], seed)
    return Asked(real if is_linked else null, [roles], {})


def nearly_determined(number, seed, is_linked):
    rng = np.random.default_rng([number, seed])
    null, real, roles = twins.twin_rows(*twins.nearly_determined(number), 1000, rng)
    return Asked(real if is_linked else null, [roles], {})


def plain_link(source, seed, is_linked):
    questions = plain_links.questions(source)
    return Asked(plain_links.public(source), [questions[seed % len(questions)]], {})


def long_given(numbers, seed, is_linked):
    frame, roles = (forests.real if is_linked else forests.null)(numbers[seed % len(numbers)], seed)
    return Asked(frame, [roles], {})


def grouped(name, groups, seed, is_linked):
    link = 0.3 if groups < 100 else 0.15
    frame = panels.GROUPED[name](np.random.default_rng(seed), groups, w=link * is_linked)
    return Asked(frame, [("x", "y", list(frame.filter(regex="^z")))], {"groups": "g"})


def panel(name, seed, is_linked):
    shape = [(200, 6), (40, 15), (20, 100)][seed % 3]
    frame = panels.PANELS[name](np.random.default_rng(seed), *shape, w=0.15 * is_linked)
    return Asked(frame, [("x", "y", None)], {"groups": "g", "time": "t"}, is_lagged=True)


def series(name, seed, is_linked):
    frame, options = panels.SERIES[name](np.random.default_rng(seed))
    return Asked(frame, [("x", "y", options.pop("given", None))], options, is_lagged=True)


def survey(name, seed, is_linked):
    frame, options = surveys.SURVEYS[name](np.random.default_rng(seed), 0.13 * is_linked)
    return Asked(frame, [("x", "y", surveys.given_of(frame))], options)


def beside_regression(name, family, seed, is_linked):
    drawn = regressions.draw(name, family, seed, link=4 * is_linked)
    return Asked(drawn.frame, [("x", "y", drawn.given)], drawn.options)


def with_missing(draw, pattern, seed, is_linked):
    """``draw`` is that of another model."""
    asked, rng = draw(seed, is_linked), np.random.default_rng(seed)
    [([x], _, given)] = asked.pairs
    frame = missingness.with_missing(asked.frame[:1000], x, given, pattern, rng)
    return Asked(frame, asked.pairs, {"missing": "fill"})


def blanked_tails(seed, is_linked):
    frame = missingness.blanked_tails(np.random.default_rng(seed), 0.4 * is_linked)
    return Asked(frame, [scenarios.roles(frame)], {"missing": "fill"})


def any_model(seed, is_linked):
    return simulated(GAPPY[seed % len(GAPPY)], None, seed, is_linked)


def crowd(name, seed, is_linked):
    """Hundreds of nulls on one `given`, which are enough to see the far tail."""
    frame = scenarios.crowd(name, seed, copies=15)
    xs, ys, given = scenarios.roles(frame)
    return Asked(frame, list(itertools.product(xs, ys, [given])), {})


def grouped_crowd(kind, prevalence, seed, is_linked):
    alike, groups, uneven = [(1, 200, False), (0.7, 100, True)][seed % 2]
    rng = np.random.default_rng(seed)
    frame = panels.unrelated_columns(rng, kind, prevalence, alike, groups, uneven)
    return Asked(frame, list(itertools.combinations(frame.columns[:-1], 2)), {"groups": "g"})


LONG = "heavy_tails outliers thresholds random_network zero_inflated counts".split()
LONG += ["diamonds", "flights"]
POOLED = [*scenarios.SURVEYS, "cps_1988", "gss", "health_insurance"]
GAPPY = [name for name in [*scenarios.MODELS, *POOLED] if name != "joint"]
SHORT = "linear_5 nonlinear skewed counts both_categorical heavy_tails thresholds likert".split()
CROWDED = "linear_5 nonlinear skewed counts both_categorical zero_inflated heavy_tails".split()
CROWDED += "random_network shared_spread seasons saturating_index survey_rare_flags".split()
RARE = [("flag", 0.05), ("flag", 0.2), ("count", 0.1), ("amount", 0.2)]


def models():
    def model(kind, name, nulls, links, draw, *arguments):
        return Model(kind, name, functools.partial(draw, *arguments), nulls, links)

    for name in scenarios.MODELS:
        yield model("models", name, 60, 8, simulated, name, None)
    for name in POOLED:
        yield model("small strata", name, 40, 6, simulated, name, None)
    for name in scenarios.SHAPES:  # they share one null
        yield model("weak shapes", name, 200 * (name == "weak_line"), 40, simulated, name, None)
    for name in scenarios.TAILS:
        yield model("weak shapes", name, 20, 15, simulated, name, None)
    for name in SHORT:
        yield model("100 rows", name, 60, 20, simulated, name, 100)
    for name in LONG:
        yield model("16,000 rows", name, 10, 0, simulated, name, 16_000)
    for name, (_, rows) in scenarios.LIMITS.items():
        yield model("made to break it", name, 30 if rows < 10_000 else 8, 4, simulated, name, None)
    yield model("made to break it", "computers' prices", 60, 0, twin_rows, [189])
    for first, source in enumerate(twins.FRAMES):
        yield model("twin rows", source, 80, 32, twin_rows, range(first, 104, len(twins.FRAMES)))
    for number, (_, x, y, _) in enumerate(twins.NEARLY_DETERMINED):
        yield model("nearly determined", f"{x} and {y}", 40, 0, nearly_determined, number)
    for source in plain_links.FRAMES:
        if count := len(plain_links.questions(source)):
            yield model("plain links", source, 0, count, plain_link, source)
    for first, source in enumerate(forests.FRAMES):
        numbers = range(first, 216, len(forests.FRAMES))
        yield model("long given", source, 24, 12, long_given, numbers)
    for name in panels.GROUPED:
        yield model("20 groups", name, 24, 6, grouped, name, 20)
    for name in panels.GROUPED:
        yield model("200 groups", name, 20, 4, grouped, name, 200)
    for name in panels.PANELS:
        yield model("panels and series", name, 30, 9, panel, name)
    for name in panels.SERIES:
        yield model("panels and series", name, 20, 0, series, name)
    for name in surveys.SURVEYS:
        yield model("surveys", name, 30, 8, survey, name)
    for name, family in itertools.product(list(regressions.GIVEN)[:-1], regressions.MODELS):
        yield model("skewed given", f"{name}, {family}", 20, 5, beside_regression, name, family)
    sources = {
        "models": (any_model, len(GAPPY), 0),
        "twin rows": (functools.partial(twin_rows, range(104)), 52, 0),
        "long given": (functools.partial(long_given, range(72)), 36, 18),
    }
    for (name, (draw, *counts)), pattern in itertools.product(
        sources.items(), missingness.PATTERNS
    ):
        yield model(
            "filled values", f"{name}, missing {pattern}", *counts, with_missing, draw, pattern
        )
    yield model("filled values", "blanked tails", 100, 20, blanked_tails)
    for name in CROWDED:
        yield model("screens", name, 4, 0, crowd, name)
    for kind, share in RARE:
        yield model("screens", f"grouped {kind}s, {share:.0%}", 4, 0, grouped_crowd, kind, share)
