"""Tables of results, as text, HTML, CSV, Markdown, LaTeX or a pandas frame."""

import csv
import html
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Rational, Real
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np

from ..core.inputs import one_of
from ..search.solution import Solution
from .atomic import AnyPath, atomic
from .latex import NUMBER, typeset

if TYPE_CHECKING:
    import pandas

Columns = Iterable[str] | Mapping[str, str]
OptionalPath = AnyPath | None
DEFAULT_FORMAT = ".6g"
# A format specification's fill, alignment and sign, which come before its "z".
_BEFORE_Z = re.compile(r"^((?:.?[<>=^])?[-+ ]?)z?", re.DOTALL)


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Named columns of equal length. Each ``to_`` method also writes to `path`, if given.

    Parameters
    ----------
    columns : mapping of str to sequence
    formats : mapping of str to str, optional
        Format specifications for the numbers, by column, such as ">8.2f"; ".6g" otherwise. CSV
        keeps every digit.
    """

    columns: Mapping[str, Any]  # each a list, an array or the like, of cells of any kind
    formats: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        lengths = {name: len(column) for name, column in self.columns.items()}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"the columns must be of equal length, but have {lengths}")
        for name, specification in self.formats.items():
            numbers = (cell for cell in self.columns.get(name, ()) if isinstance(cell, Real))
            try:
                _text(next(numbers, None), specification)
            except (TypeError, ValueError):
                raise ValueError(
                    f"the format of {name!r} must be one such as '.2f', not {specification!r}"
                ) from None

    @classmethod
    def from_rows(
        cls, rows: Sequence[Mapping[str, object]], formats: Mapping[str, str] | None = None
    ) -> "Table":
        """Make a table from a mapping for each row. Missing entries are left empty."""
        names = dict.fromkeys(name for row in rows for name in row)
        return cls({name: [row.get(name) for row in rows] for name in names}, formats or {})

    def __getitem__(self, name: str) -> Any:
        return self.columns[name]

    def select(self, columns: Columns, formats: Mapping[str, str] | None = None) -> "Table":
        """Return a table of some of the columns, in the order given.

        Parameters
        ----------
        columns : sequence of str, or mapping of str to str
            The names of the columns, or a new heading for each name.
        formats : mapping of str to str, optional
            Further format specifications, by the columns' present names.
        """
        names = [columns] if isinstance(columns, str) else list(columns)
        headings = columns if isinstance(columns, Mapping) else {name: name for name in names}
        for name in [*names, *(formats or ())]:
            one_of(name, "columns", self.columns)
        if not names or len(set(headings.values())) < len(names):
            raise ValueError("columns must name one or more columns, each with its own heading")
        known = {**self.formats, **(formats or {})}
        return Table(
            {heading: self.columns[name] for name, heading in headings.items()},
            {heading: known[name] for name, heading in headings.items() if name in known},
        )

    def __repr__(self) -> str:
        rows = self._texts()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)

    def _repr_html_(self) -> str:
        body = ""
        for number, row in enumerate(self._texts()):
            tag = "td" if number else "th"
            cells = "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in row)
            body += f"<tr>{cells}</tr>"
        return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'

    def to_frame(self) -> "pandas.DataFrame":
        """A pandas frame; pandas must be installed."""
        import pandas

        return pandas.DataFrame(dict(self.columns))

    def to_csv(self, path: OptionalPath = None) -> str:
        """CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
        return _write_if_asked("".join(map(_csv_line, self._rows())), path)

    def to_markdown(self, path: OptionalPath = None) -> str:
        """A Markdown table."""
        rows = [[re.sub(r"([\\`*_|<>\[\]$&~])", r"\\\1", c) for c in row] for row in self._texts()]
        rows.insert(1, ["---:"] * len(self.columns))
        return _write_if_asked("".join(f"| {' | '.join(row)} |\n" for row in rows), path)

    def to_latex(self, path: OptionalPath = None, *, escape: bool = True) -> str:
        """A LaTeX tabular that needs no package.

        With ``escape=False``, text is written as it is, so that a heading may be ``$V_1$``.
        """

        def cell(text: str) -> str:
            return typeset(text) if escape or NUMBER.fullmatch(text) else text

        rows = ([cell(text.strip()) for text in row] for row in self._texts())
        head, *body = (" & ".join(row) + r" \\" for row in rows)
        lines = [rf"\begin{{tabular}}{{{'r' * len(self.columns)}}}", head, r"\hline", *body]
        return _write_if_asked("\n".join([*lines, r"\end{tabular}", ""]), path)

    def _rows(self) -> Iterable[Sequence[object]]:
        """Yield the header and then each row, with None in place of NaN."""
        yield list(self.columns)
        for row in zip(*self.columns.values(), strict=True):
            yield [None if isinstance(c, float | np.floating) and np.isnan(c) else c for c in row]

    def _texts(self) -> list[list[str]]:
        """Return the header and the rows as formatted text."""
        formats = [self.formats.get(name) for name in self.columns]
        head, *body = self._rows()
        return [list(map(_text, head)), *(list(map(_text, row, formats)) for row in body)]


def solution_table(solution: Solution) -> Table:
    """The states, and each player's payoff, region and target; player 2's columns end in _2."""
    columns = {"x": solution.x}
    for suffix, player in zip(("", "_2"), solution.players, strict=False):
        columns[f"payoff{suffix}"] = player.payoff
        columns[f"intervenes{suffix}"] = player.intervenes.astype(int)
        columns[f"target{suffix}"] = player.target
    if not (is_valid := solution.players[0].knows(solution.x)).all():
        columns["valid"] = is_valid.astype(int)
    return Table(columns)


def as_shown(table: Table) -> Table:
    """The table with each finite float replaced by the digits that it shows."""

    def shown(cell: object, name: str) -> object:
        is_rounded = isinstance(cell, float | np.floating) and np.isfinite(cell)
        return _text(cell, table.formats.get(name)).strip() if is_rounded else cell

    return Table({name: [shown(cell, name) for cell in table[name]] for name in table.columns})


def _text(cell: object, specification: str | None = None) -> str:
    """Format a cell on one line. Integers keep every digit unless their column has a format."""
    if isinstance(cell, float | np.floating):
        return _number(float(cell), DEFAULT_FORMAT if specification is None else specification)
    if specification and _is_fraction(cell):
        return _number(float(cell), specification)
    if specification and isinstance(cell, Integral) and not isinstance(cell, bool):
        return _number(int(cell), specification)
    return "" if cell is None else " ".join(str(cell).split())


def _is_fraction(cell: object) -> TypeGuard[Rational]:
    return isinstance(cell, Rational) and not isinstance(cell, Integral)


def _number(value: float, specification: str) -> str:
    if isinstance(value, int) or specification.endswith("d"):
        if float(value).is_integer():
            return format(int(value), _BEFORE_Z.sub(r"\1", specification))
        specification = specification.removesuffix("d")  # a fraction is not hidden
    return format(value, _BEFORE_Z.sub(r"\1z", specification))  # z shows -0.00 as 0.00


def _is_spreadsheet_formula(cell: object) -> bool:
    """Return whether a spreadsheet would run the cell as a formula. A signed number is safe."""
    return (
        isinstance(cell, str) and bool(re.match(r"\s*[-=+@]", cell)) and not NUMBER.fullmatch(cell)
    )


def _csv_line(row: Sequence[object]) -> str:
    # A spreadsheet would take the fraction 1/8 for a date, and pandas would take it for text.
    decimals = [float(cell) if _is_fraction(cell) else cell for cell in row]
    cells = [f"'{cell}" if _is_spreadsheet_formula(cell) else cell for cell in decimals]
    buffer = io.StringIO()
    # The writer quotes a cell only for the line breaks that are in its own terminator.
    csv.writer(buffer, lineterminator="\r\n").writerow(cells)
    return buffer.getvalue().removesuffix("\r\n") + "\n"


def _write_if_asked(text: str, path: OptionalPath) -> str:
    """Return `text`, after writing it to `path` if that is given."""
    if path is not None:
        with atomic(path) as file:
            file.write(text.encode())
    return text
