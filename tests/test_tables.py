"""Tables as text, CSV, Markdown and LaTeX."""

import csv
import io

import numpy as np
import pytest
from helpers import linear
from pytest import approx

import qvigames as qg


def test_a_refinement_table():
    table = qg.refinement_table(linear(), 4, [1 / 16, 1 / 64], qg.closed_forms.linear_game())
    assert table["error"] == approx([0.0058, 0.00255], rel=0.01)
    assert r"$0.0625$ & converged & $-2.8125$ & $1.5$" in table.to_latex()
    assert r"$5.8\times10^{-3}$" in table.to_latex()
    assert table.to_markdown().splitlines()[2].startswith("| 0.0625 | converged | -2.8125 | 1.5 |")


def test_text_stays_text_in_tables():
    table = qg.Table({"a_b|c": ["=1+1", "<i>\\input{x} 5%", -1.0]})
    assert [row[0] for row in csv.reader(io.StringIO(table.to_csv()))][1::2] == ["'=1+1", "-1.0"]
    assert r"\textbackslash{}input\{x\} 5\%" in table.to_latex()
    assert r"a\_b\|c" in table.to_markdown() and "<i>" not in table._repr_html_()


def test_line_breaks_stay_within_their_cell():
    cells = ["a\rb", "c\nd", "e\r\nf", "g\r", 'h,"i"']
    table = qg.Table({"text\r": cells, "n": range(5)})
    rows = list(csv.reader(io.StringIO(table.to_csv(), newline="")))
    assert rows == [["text\r", "n"], *([cell, str(n)] for n, cell in enumerate(cells))]
    assert len(table.to_markdown().splitlines()) == 7


@pytest.mark.parametrize(
    ("specification", "cell", "text", "latex"),
    [
        (">8.2f", 1.5, "    1.50", "$1.50$"), ("+.2f", 1.5, "+1.50", "$+1.50$"),
        ("+.2f", -0.001, "+0.00", "$+0.00$"), ("z.1f", -0.01, "0.0", "$0.0$"),
        ("0=+7.1f", -1.5, "-0001.5", "$-0001.5$"), (" .1f", 1.5, " 1.5", "$1.5$"),
        (",.1f", 1234.5, "1,234.5", "$1{,}234.5$"), (".1%", -0.25, "-25.0%", r"$-25.0\%$"),
        (".1E", 0.0015, "1.5E-03", r"$1.5\times10^{-3}$"), (".2f", 3, "3.00", "$3.00$"),
        (",d", np.int64(1000), "1,000", "$1{,}000$"), ("d", 2.0, "2", "$2$"), ("d", 2.5, "2.5", "$2.5$"),
        (".1f", np.float32(0.1), "0.1", "$0.1$"), (".1f", np.float32("nan"), " ", ""),
        ("<9s", "none", "none", "none"), (".1f", True, "True", "True"),
    ],
)  # fmt: skip
def test_formats(specification, cell, text, latex):
    table = qg.Table({"a": [cell]}, {"a": specification})
    assert repr(table).splitlines()[1] == text
    assert table.to_latex().splitlines()[3] == latex + r" \\"


def test_a_bad_table_is_refused_at_once():
    with pytest.raises(ValueError, match="format of 'a'.*'%.2f'"):
        qg.Table({"a": [1.0]}, {"a": "%.2f"})
    with pytest.raises(ValueError, match="equal length"):
        qg.Table({"a": [1], "b": [1, 2]})


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("σ", r"$\sigma$"), ("15δ", r"15$\delta$"), ("λ µ Ω Α", r"$\lambda$ $\mu$ $\Omega$ A"),
        ("c₀ − x²", r"c\textsubscript{0} $-$ x\textsuperscript{2}"), ("ρ ≤ 1", r"$\rho$ $\leq$ 1"),
        ("Aïd, Ai\u0308d", r"A\"{i}d, A\"{i}d"), ("1½", r"1\,1/2"), ("𝑥", "x"), ("*a--b", "{}*a-{}-b"),
        ("中\x00", "{[}U+4E2D{]}{[}U+0000{]}"), ("٣", "{[}U+0663{]}"),
    ],
)  # fmt: skip
def test_latex_is_plain_ascii(text, latex):
    assert qg.Table({text: [text]}).to_latex().splitlines()[1::2] == [latex + r" \\"] * 2


def test_no_text_in_a_csv_starts_a_spreadsheets_formula():
    cells = ["=a", "+a", "-a", "@a", "\t=a", "-1+2", "-1e5(a)"]
    assert qg.Table({"a": cells}).to_csv().splitlines()[1:] == ["'" + cell for cell in cells]


def test_a_signed_number_given_as_text_stays_a_number():
    cells = ["-5.658", "+1", "-8.88e-16"]
    assert qg.Table({"a": cells}).to_csv().splitlines()[1:] == cells
