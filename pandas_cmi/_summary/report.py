"""A heading, a table, some lists and numbered notes, as text and as HTML."""

import dataclasses
import html
import shutil
import textwrap
from collections.abc import Sequence

import pandas as pd

from .words import texts

_WIDTHS = 80, 100  # the narrowest and the widest text, whatever the terminal
_MIN_LABEL = 8  # letters
# No colour of its own, so that any theme will do.
_CELL_STYLE = "text-align: left; padding: 0.2em 0.7em; white-space: nowrap"
_TABLE_STYLE = "color: inherit; font-size: inherit"


@dataclasses.dataclass(frozen=True, repr=False)
class Summary:
    """A result as a person reads it. It prints as text, and shows as HTML in a notebook."""

    _heading: str
    _table: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame, compare=False)
    _lines: Sequence[tuple[str, str]] = ()  # each a title, which may be empty, and its text
    _notes: Sequence[str] = ()
    _labels: Sequence[str] = ()  # the columns of the table that may be shortened

    def __repr__(self) -> str:
        width = min(max(shutil.get_terminal_size((_WIDTHS[1], 0)).columns, _WIDTHS[0]), _WIDTHS[1])
        indent = max((len(title) + 2 for title, _ in self._lines), default=0)
        parts = [
            [_wrapped("", self._heading, width)],
            _table_lines(self._table, self._labels, width),
            [_wrapped(title and title.ljust(indent), line, width) for title, line in self._lines],
            [_wrapped(f"[{i}] ", note, width) for i, note in enumerate(self._notes, 1)],
        ]
        return "\n\n".join("\n".join(part) for part in parts if part)

    def _repr_html_(self) -> str:
        parts = [f"<p><strong>{html.escape(self._heading)}</strong></p>"]
        if not self._table.empty:
            with pd.option_context("display.max_colwidth", None):
                table = self._table.to_html(index=False, border=0)
            table = table.replace("<table ", f'<table style="{_TABLE_STYLE}" ')
            for cell in ("th", "td"):
                table = table.replace(f"<{cell}>", f'<{cell} style="{_CELL_STYLE}">')
            parts.append(table)
        for title, line in self._lines:
            parts.append(f"<p><strong>{html.escape(title)}</strong> {html.escape(line)}</p>")
        for i, note in enumerate(self._notes, 1):
            parts.append(f"<p><small>[{i}] {html.escape(note)}</small></p>")
        # These classes keep a notebook from reading dollar signs as mathematics.
        opening = '<div class="tex2jax_ignore mathjax_ignore" style="max-width: 60em">'
        return "\n".join([opening, *parts, "</div>"])


def _wrapped(lead: str, line: str, width: int) -> str:
    return textwrap.fill(
        line, width, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False
    )


def _table_lines(table: pd.DataFrame, labels: Sequence[str], width: int) -> list[str]:
    """Shorten the longest labels until the table fits; or else let pandas break it in parts."""
    if table.empty:
        return []
    for longest in range(width // 2, _MIN_LABEL - 1, -1):
        limits = {
            name: longest * (2 if name == "column" else 1) for name in labels if name in table
        }
        cells = table.assign(**{name: texts(table[name], limit) for name, limit in limits.items()})
        widths = [max(len(str(name)), *map(len, cells[name])) + 1 for name in cells]
        if sum(widths) + len(widths) - 2 <= width:
            break
    padded = {
        str(name).ljust(size): cells[name].str.slice(stop=width - 4).str.ljust(min(size, width - 4))
        for name, size in zip(cells, widths, strict=True)
    }
    is_too_wide = sum(widths) + len(widths) - 2 > width
    printed = pd.DataFrame(padded).to_string(
        index=False, justify="left", line_width=width - 2 if is_too_wide else None
    )
    return [line.rstrip() for line in printed.splitlines()]
