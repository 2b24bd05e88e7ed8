"""The layout of each kind of result. Kinds are told by their columns, since files lose attrs."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .._api.results import is_at_floor
from .._api.saved import are_links, check_top, objects, require_columns, restored
from .._common.options import AUTO_PERMUTATIONS
from .._selection.explain import Role
from . import words
from .footnotes import footnotes
from .report import Summary
from .words import counted, interval, listed, number, text

Cells = dict[str, Callable[[dict[Any, Any]], str]]  # from a row, to its cell under each title

_NAMED_WITHOUT_A_LINK = 4
_EXPLAINERS = {Role.INTERCHANGEABLE: "with", Role.EXPLAINED: "by"}


def summary(results: pd.DataFrame, top: int | None = 20) -> Summary:
    """Lay a result out for a person to read. Nothing is computed anew.

    Parameters
    ----------
    results : DataFrame
        From `explain`, `test`, `screen`, `links`, `select`, `lagged`, `effect`, `effects` or
        `means`; fresh, or saved by any release.
    top : int or None, default 20
        The most rows to show. The others are counted. None shows all.

    Returns
    -------
    object
        It prints as text of at most 100 characters a line, and shows as HTML in a notebook.

    Examples
    --------
    >>> df = pandas_cmi.datasets.confounder(300, dependent=True, coupling=2)
    >>> df.cmi.test("x", "y", given=["z0", "c0"]).cmi.summary()  # doctest: +ELLIPSIS
    Is x linked to y given z0, c0? 300 rows; a link was found at alpha 0.05.
    <BLANKLINE>
    CMI (nats)  p-value  found
    0...        ≤ 0.001  yes
    """
    require_columns(results)
    check_top(top)
    nullable = [name for name, dtype in results.dtypes.items() if not isinstance(dtype, np.dtype)]
    results = results.assign(**{str(name): _in_numpy(results[name]) for name in nullable})
    if {"level", "mean"} <= set(results):
        return _of_means(restored(results), top)
    require_columns(results, "x", "y", "given", "pvalue" if "strength" not in results else "n")
    return (_of_explanation if "role" in results else _of_pairs)(restored(results), top)


def _in_numpy(column: pd.Series) -> pd.Series:
    """Undo nullable and Arrow dtypes, so that a missing value is NaN."""
    return objects(column.to_numpy(object, na_value=np.nan), column.index).infer_objects()


def _of_pairs(results: pd.DataFrame, top: int | None) -> Summary:
    """Tests, links and sizes. What is the same in all rows moves to the heading."""
    if results.empty:
        return Summary(_nothing_found(results))
    varies = {name for name in ("x", "y", "lag", "n") if len(set(results.get(name, ()))) > 1}
    given = words.given_text(results)
    cells: Cells = {name: _label(name) for name in ("x", "y", "lag") if name in varies}
    if "vary by pair" in given:
        cells["given"] = lambda row: listed(row["given"])
    if "shape" in results:
        cells["shape"] = lambda row: text(row["shape"]) + _orders(row)
    labels = list(cells)
    if "strength" in results:
        cells[f"strength ({_level(results)})"] = lambda row: _strength(row)
    else:
        cells["CMI (nats)"] = lambda row: number(row["statistic"])
    if "correlation_low" in results and "pvalue" not in results:
        cells["correlation"] = lambda row: interval(row, "correlation")
    if "slope" in results:
        cells["slope"] = lambda row: interval(row, "slope")
    if "pvalue" in results and not are_links(results):
        cells["p-value"] = lambda row: _pvalue(row, "pvalue")
    if "pvalue" in results and (len(results) > 1 or are_links(results)):
        cells["adjusted p"] = lambda row: _pvalue(row, "pvalue_adj")
    if "reject" in results:
        cells["found"] = lambda row: "untestable" if pd.isna(row["pvalue"]) else _yes(row["reject"])
    if "n" in varies:
        cells["rows"] = lambda row: f"{row['n']:,}"

    x, y = (text(results[name].iloc[0]) if name not in varies else None for name in "xy")
    if x is not None and y is not None:
        question = (
            f"Is {x} linked to {y}" if "pvalue" in results else f"How far is {x} linked to {y}"
        )
    else:
        question = "Which pairs are linked" if x == y else f"What is linked to {y or x}"
    if "lag" in results:
        lag = "" if "lag" in varies else f" at lag {results['lag'].iloc[0]}"
        question += f"{lag}, with x before y and beyond their pasts{',' * bool(given)}"
    facts = [counted(results["n"].iloc[0], "row")] * ("n" not in varies) + _findings(results)
    return _with_table(
        f"{question}{given}? {'; '.join(facts)}".strip(), results, cells, labels, top
    )


def _findings(results: pd.DataFrame) -> list[str]:
    if are_links(results):
        pairs = results.attrs.get("n_tests")
        among = f" among {counted(pairs, 'pair')}" if pairs else ""
        return [f"{counted(len(results), 'link')} found{among}{_correction(results)}"]
    if "reject" not in results:
        return []
    count, tests = int(results["reject"].sum()), int(results["pvalue"].notna().sum())
    if not tests:
        return ["nothing could be tested"]
    if len(results) == 1:
        alpha = f" at alpha {results.attrs['alpha']:g}" if "alpha" in results.attrs else ""
        return [f"{'a' if count else 'no'} link was found{alpha}"]
    found = f"{counted(count, 'link')} found" if count else "no link was found"
    return [f"{found} in {counted(tests, 'test')}{_correction(results)}"]


def _nothing_found(results: pd.DataFrame) -> str:
    if pairs := results.attrs.get("n_tests"):
        return f"No link was found among {counted(pairs, 'pair')}{_correction(results)}."
    if results.attrs.get("columns") == []:
        return "No link was found: there was no pair to test."
    return f"No column was found to be linked{_correction(results)}."


def _of_explanation(table: pd.DataFrame, top: int | None) -> Summary:
    """The direct columns as a table, and then a line for each other role."""
    if table.empty:
        return Summary("No driver was found: there was no candidate.")
    groups = {role: table[table["role"] == role.value] for role in Role}
    direct, shown = groups[Role.DIRECT], {role: rows.iloc[:top] for role, rows in groups.items()}
    shown[Role.NO_LINK] = shown[Role.NO_LINK].iloc[: top and _NAMED_WITHOUT_A_LINK]
    notes, marks = footnotes(pd.concat(shown.values()))

    cells: Cells = {"column": _label("x")}
    if "share" in table and direct["share"].notna().any():
        outcomes = set(direct["outcome"].dropna().map(lambda level: text(level).removesuffix(".0")))
        cells["share"] = lambda row: words.percent(row["share"])
        cells["from"] = lambda row: words.values_compared(row)[0]
        cells["to"] = lambda row: words.values_compared(row)[1]
        if len(outcomes) > 1:
            cells["outcome"] = _label("outcome")
        rate = f'rate of "{text(min(outcomes), 14)}"' if len(outcomes) == 1 else "rate"
        cells[rate if outcomes else "mean"] = words.means_compared
        cells[f"change ({_level(table)})"] = lambda row: interval(
            row, "change", "+", bool(outcomes)
        )
    else:
        cells["shape"] = lambda row: text(row["shape"]) + _orders(row)
        cells[f"strength ({_level(table)})"] = _strength
    count = len(shown[Role.DIRECT])
    lines = [("", f"and {counted(len(direct) - count, 'more direct column')}")] * (
        len(direct) > count
    )
    others = iter(marks[count:])
    for role, rows in list(groups.items())[1:]:
        named = [(row, next(others)) for row in shown[role].to_dict("records")]
        if len(rows):
            lines.append((role.value.capitalize(), _role_line(role, rows, named)))
    labels = "column", "from", "to", "outcome", "shape"
    cells_shown = _cells(shown[Role.DIRECT], cells, marks[:count])
    return Summary(_explanation_heading(table, direct), cells_shown, lines, notes, labels)


def _explanation_heading(table: pd.DataFrame, direct: pd.DataFrame) -> str:
    rows = int((direct if len(direct) else table)["n"].max())
    heading = f"{words.question_of(table)} {counted(rows, 'row')}, {counted(len(table), 'column')}"
    heading += f"{_correction(table)}. "
    common, first = len(words.common_given(table)), table.iloc[0]
    count = len(first["given"]) - common + (first["role"] == Role.DIRECT.value)
    if not count:
        return f"{heading}No direct column was found."
    heading += "1 is direct" if count == 1 else f"{count} are direct"
    if count > len(direct):  # the table has been filtered
        return f"{heading}, of which this table holds {len(direct)}."
    if "share" in table and direct["share"].notna().any():
        total = f"{'a further ' * bool(common)}{words.percent(direct['share'].sum())}"
        heading += f", and {'accounts' if count == 1 else 'account'} for {total} of its variation"
    return f"{heading}."


def _role_line(role: Role, rows: pd.DataFrame, named: list[tuple[dict[Any, Any], str]]) -> str:
    entries = []
    for row, mark in named:
        has_explainers = role in _EXPLAINERS and row["explained_by"]
        by = f", {_EXPLAINERS[role]} {listed(row['explained_by'])}" if has_explainers else ""
        entries.append(f"{text(row['x'])}{by} {mark}".rstrip())
    line = ("; " if role in _EXPLAINERS else ", ").join(entries)
    if hidden := len(rows) - len(named):
        line += f" and {hidden:,} more"
    if role is Role.NO_LINK and rows["strength_high"].notna().all():
        line += f" (strength at most {rows['strength_high'].max():.2f})"
    return line


def _of_means(table: pd.DataFrame, top: int | None) -> Summary:
    if table.empty:
        return Summary("There are no means to show.")
    attrs, outcomes = table.attrs, set(table["outcome"].dropna().map(text))
    cells: Cells = {"by": _label("by")} if table["by"].notna().any() else {}
    cells |= {"level": _label("level")} | ({"outcome": _label("outcome")} if outcomes else {})
    if len(outcomes) == 1:
        del cells["outcome"]
    labels = list(cells)
    cells |= {"rows": lambda row: f"{row['n']:,}", "raw": lambda row: number(row["raw"])}
    cells[f"adjusted ({_level(table)})"] = lambda row: interval(row, "mean")
    cells["difference"] = lambda row: interval(row, "difference", "+" * bool(row["difference"]))
    if "pvalue" in table:
        cells["p-value"] = lambda row: "< 1e-06" if row["pvalue"] < 1e-6 else number(row["pvalue"])
    x, y = (listed(attrs.get(name, name)) for name in "xy")
    what = f"the rate of {y}" if outcomes else f"the mean of {y}"
    what += f' = "{min(outcomes)}"' if len(outcomes) == 1 else ""
    heading = f"What is {what} at each level of {x}"
    heading += f" and of {listed(attrs['by'])}" if attrs.get("by") is not None else ""
    heading += f", given {listed(attrs['given'])}" if attrs.get("given") else ""
    if attrs.get("among") is not None:
        heading += f", among the rows at {text(attrs['among'])}"
    heading += f"? {counted(int(table['n'].sum()) // max(1, len(outcomes)), 'row')}"
    if pd.notna(pvalue := table["pvalue_by"].iloc[0]) and len(outcomes) < 2:
        heading += f"; that the differences are the same throughout has p = {number(pvalue)}"
    return _with_table(heading, table, cells, labels, top)


def _with_table(
    heading: str, results: pd.DataFrame, cells: Cells, labels: list[str], top: int | None
) -> Summary:
    shown, hidden = results.iloc[:top], results.iloc[top or len(results) :]
    notes, marks = footnotes(shown)
    lines = []
    if len(hidden):
        found = f", of which {hidden['reject'].sum():,} found" if "reject" in hidden else ""
        lines.append(("", f"and {counted(len(hidden), 'more row')}{found}"))
    heading += "" if heading.endswith("?") else "."
    return Summary(heading, _cells(shown, cells, marks), lines, notes, labels)


def _cells(rows: pd.DataFrame, cells: Cells, marks: list[str]) -> pd.DataFrame:
    """The table as text, without the columns that are empty."""
    records = rows.to_dict("records")
    columns = {title: [*map(cell, records)] for title, cell in cells.items()} | {"note": marks}
    return pd.DataFrame({title: own for title, own in columns.items() if any(own)}, dtype=object)


def _label(name: str) -> Callable[[dict[Any, Any]], str]:
    return lambda row: text(row[name], 200) or "''"


def _orders(row: dict[Any, Any]) -> str:
    """Which way is up, for x and y. Two columns with the same levels need it once."""
    orders = "; ".join(dict.fromkeys(row.get("order", "").split("; ")))
    return f" ({text(orders)})" if orders else ""


def _strength(row: dict[Any, Any]) -> str:
    value, low, high = (row.get(f"strength{end}", np.nan) for end in ("", "_low", "_high"))
    return "" if pd.isna(value) else f"{value:.2f}" + f" ({low:.2f} to {high:.2f})" * (low <= high)


def _pvalue(row: dict[Any, Any], name: str) -> str:
    if is_at_floor(row["pvalue"], row.get("n_permutations", AUTO_PERMUTATIONS)):
        return f"≤ {row[name]:.3g}"
    return number(row[name])


def _yes(is_found: bool) -> str:
    return "yes" if is_found else "no"


def _level(results: pd.DataFrame) -> str:
    confidence = results.attrs.get("confidence")
    return f"{100 * confidence:g}% interval" if confidence else "interval"


def _correction(results: pd.DataFrame) -> str:
    if "alpha" not in results.attrs:
        return ""
    return f" ({results.attrs.get('correction') or 'uncorrected'} at {results.attrs['alpha']:g})"
