"""The models of Popescu, Gerhardus and Runge (2023), as seeded, typed frames.

Each frame has columns ``x`` and ``y``, numeric conditioning columns ``z0``, ``z1``, ... and
categorical ones ``c0``, ``c1``, .... ``attrs["given"]`` lists the conditioning columns.
``rng`` is a seed or a NumPy Generator.

The estimation models record their true conditional mutual information, in nats, in
``attrs["cmi"]``. In the testing models, x and y share a noise term of weight ``coupling``
if ``dependent``, and are otherwise independent given the rest; their coefficients are
drawn anew from -1 to 1 for each seed.

Examples
--------
>>> df = pandas_cmi.datasets.gaussian_confounder(500, rng=1)
>>> df.columns.tolist(), df.attrs
(['x', 'y', 'c0'], {'given': ['c0'], 'cmi': 0.0})
"""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

__all__ = [
    "chain",
    "chain_structure",
    "cluster_confounder",
    "confounder",
    "gaussian_confounder",
    "independent_z",
    "independent_z_test",
    "mixture",
    "uniform_confounder",
]

_Seed = int | np.random.Generator | None


def independent_z(n: int = 1000, *, levels: int = 5, dims: int = 1, rng: _Seed = 0) -> pd.DataFrame:
    """Estimation: x is a category below ``levels``, y is uniform on [x, x + 2].

    The ``dims`` conditioning columns are coin flips that affect neither.
    """
    random = _generator(rng, n=(n, 1), levels=(levels, 1), dims=(dims, 0))
    x = random.integers(levels, size=n)
    y, coins = x + random.uniform(0, 2, n), random.integers(2, size=(dims, n))
    return _frame(pd.Categorical(x), y, [], coins, cmi=_staircase_information(levels))


def chain_structure(n: int = 1000, *, dims: int = 1, rng: _Seed = 0) -> pd.DataFrame:
    """Estimation: x is exponential with mean 10, c0 is Poisson(x), y is Binomial(c0, 0.5).

    The other ``dims - 1`` conditioning columns are standard normal noise.
    """
    random = _generator(rng, n=(n, 1), dims=(dims, 1))
    x = random.exponential(10, n)
    count = random.poisson(x)
    y = pd.Categorical(random.binomial(count, 0.5))
    return _frame(x, y, random.normal(size=(dims - 1, n)), [count], cmi=0.0)


def gaussian_confounder(n: int = 1000, *, levels: int = 10, rng: _Seed = 0) -> pd.DataFrame:
    """Estimation: x and y are normal with unit variance around a shared category."""
    random = _generator(rng, n=(n, 1), levels=(levels, 1))
    category = random.integers(levels, size=n)
    x, y = random.normal(category, size=(2, n))
    return _frame(x, y, [], [category], cmi=0.0)


def uniform_confounder(n: int = 1000, *, rng: _Seed = 0) -> pd.DataFrame:
    """Estimation: for a coin c0, x is uniform on [0, c0] and y on [c0, c0 + 1].

    x is exactly 0 in half of the rows, so it has no density there.
    """
    random = _generator(rng, n=(n, 1))
    coin = random.integers(2, size=n)
    return _frame(coin * random.random(n), coin + random.random(n), [], [coin], cmi=0.0)


def mixture(n: int = 1000, *, rng: _Seed = 0) -> pd.DataFrame:
    """Estimation: x is part point masses and part continuous.

    Where c0 is 1, in 30% of rows, x and y are as in `independent_z`; elsewhere they are
    standard normal with correlation 0.6.
    """
    random = _generator(rng, n=(n, 1))
    is_step, step = random.random(n) < 0.3, random.integers(5, size=n)
    first, second = random.normal(size=(2, n))
    x = np.where(is_step, step, first)
    y = np.where(is_step, step + random.uniform(0, 2, n), 0.6 * first + 0.8 * second)
    cmi = -0.7 * 0.5 * np.log(1 - 0.6**2) + 0.3 * _staircase_information(5)
    return _frame(x, y, [], [is_step.astype(int)], cmi=float(cmi))


def confounder(
    n: int = 1000,
    *,
    dependent: bool = False,
    coupling: float = 0.5,
    levels: int = 3,
    n_categorical: int = 1,
    n_numeric: int = 1,
    rng: _Seed = 0,
) -> pd.DataFrame:
    """Testing: x and y are linear in normal columns and in the inverse logit of categories."""
    sizes = {"n_categorical": (n_categorical, 0), "n_numeric": (n_numeric, 0)}
    random = _generator(rng, n=(n, 1), levels=(levels, 1), **sizes)
    categories = random.binomial(levels - 1, 0.5, (n_categorical, n))
    normals = random.normal(size=(n_numeric, n))
    causes = np.vstack([special.expit(categories), normals])
    effects = random.uniform(-1, 1, (2, len(causes))) @ causes
    x, y = effects + _noise(random, n, coupling * dependent)
    return _frame(x, y, normals, categories)


def independent_z_test(
    n: int = 1000,
    *,
    dependent: bool = False,
    coupling: float = 0.5,
    levels: int = 3,
    n_categorical: int = 1,
    rng: _Seed = 0,
) -> pd.DataFrame:
    """Testing: x and y are noise, and the categories affect neither."""
    random = _generator(rng, n=(n, 1), levels=(levels, 1), n_categorical=(n_categorical, 0))
    x, y = _noise(random, n, coupling * dependent)
    return _frame(x, y, [], random.binomial(levels - 1, 0.5, (n_categorical, n)))


def cluster_confounder(
    n: int = 1000,
    *,
    dependent: bool = False,
    coupling: float = 0.75,
    levels: int = 3,
    rng: _Seed = 0,
) -> pd.DataFrame:
    """Testing: one categorical confounder, and coupling only where it is 0."""
    random = _generator(rng, n=(n, 1), levels=(levels, 1))
    category = random.binomial(levels - 1, 0.5, n)
    effects = random.uniform(-1, 1, (2, 1)) * special.expit(category)
    x, y = effects + _noise(random, n, coupling * dependent * (category == 0))
    return _frame(x, y, [], [category])


def chain(
    n: int = 1000,
    *,
    dependent: bool = False,
    coupling: float = 0.5,
    levels: int = 3,
    rng: _Seed = 0,
) -> pd.DataFrame:
    """Testing: x causes a category, which causes y.

    As in the paper, where ``levels`` is n_c, the category takes ``levels - 1`` values.
    """
    random = _generator(rng, n=(n, 1), levels=(levels, 2))
    x, noise = _noise(random, n, coupling * dependent)
    into, out_of = random.uniform(-1, 1, 2)
    odds = special.softmax(np.outer(into * x, np.arange(levels - 1)), axis=1)
    drawn = random.multinomial(1, odds).argmax(axis=1)
    category = (drawn + random.binomial(2, 0.7, n)) % (levels - 1)
    return _frame(x, out_of * special.expit(category) + noise, [], [category])


def _generator(rng: _Seed, **sizes: tuple[int, int]) -> np.random.Generator:
    """Check each size against its least value, and start the stream."""
    for name, (size, least) in sizes.items():
        if not isinstance(size, numbers.Integral) or size < least:
            raise ValueError(f"{name}={size!r} is not valid: use an integer of at least {least}.")
    return np.random.default_rng(rng)


def _noise(random: np.random.Generator, n: int, coupling: float | np.ndarray) -> np.ndarray:
    return random.normal(size=(2, n)) + coupling * random.normal(size=n)


def _staircase_information(levels: int) -> float:
    return float(np.log(levels) - (levels - 1) / levels * np.log(2))


def _frame(
    x: Any,
    y: Any,
    numeric: Sequence[np.ndarray] | np.ndarray,
    categorical: Sequence[np.ndarray] | np.ndarray,
    **attrs: float,
) -> pd.DataFrame:
    given: dict[str, object] = {f"z{i}": column for i, column in enumerate(numeric)}
    given |= {f"c{i}": pd.Categorical(column) for i, column in enumerate(categorical)}
    frame = pd.DataFrame({"x": x, "y": y, **given})
    frame.attrs.update(given=list(given), **attrs)
    return frame
