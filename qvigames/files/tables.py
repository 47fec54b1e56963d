"""Tables of results, as text, HTML, CSV, Markdown, LaTeX or a pandas frame."""

import csv
import html
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np

from ..discrete.solution import Solution
from .atomic import atomic

OptionalPath = str | PathLike[str] | None
_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}",
}  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Named columns of equal length. Each ``to_`` method also writes to `path`, if given.

    Parameters
    ----------
    columns : mapping of str to sequence
    formats : mapping of str to str, optional
        Format specifications for display, by column; ".6g" otherwise. CSV keeps every digit.
    """

    columns: Mapping[str, Any]
    formats: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def from_rows(
        cls, rows: Sequence[Mapping[str, Any]], formats: Mapping[str, str] | None = None
    ) -> "Table":
        """Make a table from a mapping for each row. Missing entries are left empty."""
        names = dict.fromkeys(name for row in rows for name in row)
        return cls({name: [row.get(name) for row in rows] for name in names}, formats or {})

    def __getitem__(self, name: str) -> Any:
        return self.columns[name]

    def __repr__(self) -> str:
        rows = self._texts()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)

    def _repr_html_(self) -> str:
        rows = (
            "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in row)
            for row, tag in ((row, "td" if k else "th") for k, row in enumerate(self._texts()))
        )
        body = "".join(f"<tr>{row}</tr>" for row in rows)
        return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'

    def to_frame(self) -> Any:
        """A pandas frame; pandas must be installed."""
        import pandas

        return pandas.DataFrame(dict(self.columns))

    def to_csv(self, path: OptionalPath = None) -> str:
        """CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
        buffer = io.StringIO()
        csv.writer(buffer, lineterminator="\n").writerows(
            ["'" + c if isinstance(c, str) and re.match(r"\s*[-=+@]", c) else c for c in row]
            for row in self._rows()
        )
        return _written(buffer.getvalue(), path)

    def to_markdown(self, path: OptionalPath = None) -> str:
        """A Markdown table."""
        rows = [[re.sub(r"([\\`*_|<>\[\]$&~])", r"\\\1", c) for c in row] for row in self._texts()]
        rows.insert(1, ["---:"] * len(self.columns))
        return _written("".join(f"| {' | '.join(row)} |\n" for row in rows), path)

    def to_latex(self, path: OptionalPath = None) -> str:
        """A LaTeX tabular that needs no package."""

        def typeset(text: str) -> str:
            if number := re.fullmatch(r"(-?[\d.]+)(?:e([-+]\d+))?", text):
                return f"${number[1]}" + (rf"\times10^{{{int(number[2])}}}$" if number[2] else "$")
            return "".join(_LATEX.get(c, c) for c in text)

        head, *body = (" & ".join(map(typeset, row)) + r" \\" for row in self._texts())
        lines = [rf"\begin{{tabular}}{{{'r' * len(self.columns)}}}", head, r"\hline", *body]
        return _written("\n".join([*lines, r"\end{tabular}", ""]), path)

    def _rows(self) -> Iterable[Sequence[Any]]:
        yield list(self.columns)
        for row in zip(*self.columns.values(), strict=True):
            yield [None if isinstance(cell, float) and np.isnan(cell) else cell for cell in row]

    def _texts(self) -> list[list[str]]:
        def text(name: str, cell: Any) -> str:
            if isinstance(cell, float):
                return format(cell, "z" + self.formats.get(name, ".6g"))
            return "" if cell is None else " ".join(str(cell).split())

        return [list(map(text, self.columns, row)) for row in self._rows()]


def solution_table(solution: Solution) -> Table:
    """The states, and each player's payoff, region and target; player 2's columns end in _2."""
    columns = {"x": solution.x}
    for suffix, player in zip(("", "_2"), solution.players, strict=False):
        columns[f"payoff{suffix}"] = player.payoff
        columns[f"intervenes{suffix}"] = player.intervenes.astype(int)
        columns[f"target{suffix}"] = player.target
    return Table(columns)


def _written(text: str, path: OptionalPath) -> str:
    if path is not None:
        with atomic(path) as file:
            file.write(text.encode())
    return text
