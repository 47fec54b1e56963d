"""Text as people type it, and text that must be refused."""

import math
import pickle

import numpy as np
import pytest
from helpers import linear
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser
from pytest import approx

import qvigames as qg
from qvigames.model.terms import varies


def formula(text):
    return qg.Formula(text, ("x", "d"), {"k": 5, "c0": -7, "σ": 0.5})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-(x-1)^2", -4), ("-x**2", -9), ("2^-1", 0.5), ("2^3^2", 512), ("15d", 60),
        ("2(x+1)", 8), ("(x+1)(x-1)", 8), ("x(x+1)", 12), ("k x d", 60), ("x^2 d", 36),
        ("delta + δ + 2δ", 16), ("1e2", 100), ("1.5E-1x", 0.45), (".5 + 5.", 5.5), ("2e", 2 * math.e),
        ("−x²", -9), ("x⁻¹", 1 / 3), ("2×x·d÷8", 3), ("|1-x|", 2), ("2|x| |d|", 24),
        ("||x|-|2d||", 5), ("\ufeff\u00a0x\t+ 1 \r\n", 4), ("10 + 20 sqrt(d)", 50), ("√d", 2),
        ("20 sqrt d", 40), ("ln(e) + log|e|", 2), ("max(x, d) - min(1,5)", 3), ("2πx", 6 * math.pi),
        ("c0 + σ", -6.5), ("x^{2}", 9), ("[x+1]/2", 2), ("（ｘ＋１）", 4), ("x/2*d", 6), ("x - -1", 4),
    ],
)  # fmt: skip
def test_values(text, value):
    assert formula(text)(3, 4) == approx(value)
    assert formula(text)(np.full(2, 3), 4).shape == (2,)
    MathTextParser("path").parse(f"${formula(text).latex}$")


@pytest.mark.parametrize(
    ("text", "reason", "position"),
    [
        ("1,5 x", "decimals with a point", 1), ("sqrt(1,5)", "decimals", 6), ("max(0,5, x)", "comma", 7),
        ("1/2x", "ambiguous", 3), ("e^2x", "ambiguous", 3), ("1 000", "operator is missing", 2),
        ("1.2.3", "operator is missing", 3), ("sin 2x", "parentheses", 0), ("x + y", "unknown name 'y'", 4),
        ("sqr(x)", "did you mean sqrt", 0), ("(x + 1", r"'\)'", 6), ("x +", "ends too soon", 3),
        ("x)", "unexpected", 1), ("5%", "unexpected '%'", 1), ("x = 1", "right-hand side", 2),
        ("__import__('os')", "unexpected", 0), ("x.real", "unexpected", 1), ("eval(x)", "unknown", 0),
        ("9^9^9^9", "power is too large", 1), ("1e999", "too large", 0), ("", "empty", 0),
        ("(" * 50 + "x" + ")" * 50, "nested", 25), ("-" * 99 + "x", "nested", 25),
        ("x+" * 9999, "too long", 0), ("x " * 240, "too long", 0),
    ],
)  # fmt: skip
def test_refusals_point_at_the_place(text, reason, position):
    with pytest.raises(qg.FormulaError, match=reason) as refusal:
        formula(text)
    assert refusal.value.position == position
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)


PIECES = [
    *"xdk()|^*/+-,.0129e ²√δ{}_<>=$⁺⁻ˣ₊½[]", "**", "sqrt", "max(", "abs", "1e308", "c0", "^+", "np.",
    r"\frac", r"\sigma", r"\left", r"\right", r"\sqrt", r"\,", "\\", "1_", "f(x,d)=", "where(",
]  # fmt: skip


@settings(max_examples=1500)
@given(st.text(max_size=12) | st.lists(st.sampled_from(PIECES), max_size=9).map("".join))
def test_any_text_gives_numbers_or_a_formula_error(text):
    try:
        read = formula(text)
    except qg.FormulaError as error:
        assert 0 <= error.position <= len(text)
        return
    sizes = np.array([0.5, 2.0])
    values = read(1.0, sizes)
    assert values.dtype == float and read.latex
    if read.power and np.isfinite(values).all():
        assert read.power(1.0, sizes) == approx(values)
    np.testing.assert_equal(read.mirrored(1.5)(2.0, sizes), values)


@given(
    st.recursive(
        st.sampled_from(["x", "d", "2", "0.5"]),
        lambda inner: (
            st.builds("{}{}{}".format, inner, st.sampled_from("+-*"), inner)
            | inner.map("(-{})".format)
            | inner.map("({})**2".format)
        ),
        max_leaves=6,
    )
)
def test_precedence_is_pythons(text):
    assert formula(text)(1.5, 0.25) == approx(eval(text, {"x": 1.5, "d": 0.25}))


def test_the_longest_formulas_can_be_evaluated_and_drawn():
    for text in ("x " * 199, "+".join("x" * 100), "sqrt(" * 18 + "x" + ")" * 18):
        assert formula(text)(1, 1) > 0 and formula(text).latex


@pytest.mark.parametrize(
    ("text", "form"),
    [
        ("100 + 15d", qg.Affine(100, 15)), ("k(2 + d/4)", qg.Affine(10, 1.25)), ("3", qg.Affine(3, 0)),
        ("10 + 20 sqrt(d)", qg.Power(10, 20, 0.5)), ("d*d + 6", qg.Power(6, 1, 2)),
        ("1 + |2d|^σ", qg.Power(1, 2**0.5, 0.5)), ("1 + d + d²", None), ("1 + x d", None),
        ("sqrt(1 + d)", None), ("1/d", None), ("exp(d)", None),
        (r"c(\delta) = 1 + \frac{k}{2}\delta^2", qg.Power(1, 2.5, 2)), ("d²", qg.Power(0, 1, 2)),
        ("np.power(d, 3)", qg.Power(0, 1, 3)), ("(d > 1)", None), ("(-d)^+", None), ("-(1 - d)", qg.Affine(-1, 1)),
        ("|-2d|", qg.Affine(0, 2)), ("d^3/d", qg.Power(0, 1, 2)), ("sqrt(4d)", qg.Power(0, 2, 0.5)),
    ],
)  # fmt: skip
def test_declared_forms(text, form):
    assert formula(text).power == form


def test_a_typed_cost_gets_the_fast_path():
    game = linear(cost="c0 + 15δ", discount="1/50", parameters={"c0": 1})
    s = qg.solve(game.with_parameters(c0=100), qg.Grid.uniform(4, 1e-4))
    assert s.threshold == approx(-2.8238, abs=1e-4)


def test_errors_name_the_term():
    with pytest.raises(qg.FormulaError, match="running: unknown name 'd'"):
        linear(running="x + d")
    with pytest.raises(ValueError, match="no parameter 'k'"):
        linear().with_parameters(k=1)


def test_latex():
    assert formula("c0 x^2 - (d - 1)/2 + 2 sqrt(d)").latex == (
        r"-7\,{x}^{2} - \frac{{\delta} - 1}{2} + 2\,\sqrt{{\delta}}"
    )


def test_a_long_formula_still_has_a_mirror_image():
    game = linear(running="3" + " + x/45" * 45)
    assert game.players[1].running(1.0) == approx(2)
    assert pickle.loads(pickle.dumps(game)) == game


@pytest.mark.parametrize(("text", "name"), [("x + k", "k"), ("x + d", None), ("x +", None)])
def test_a_refusal_carries_the_name_that_could_be_a_parameter(text, name):
    with pytest.raises(qg.FormulaError) as refusal:
        linear(running=text)
    assert pickle.loads(pickle.dumps(refusal.value)).unknown == refusal.value.unknown == name


@pytest.mark.parametrize("form", [(10, 20, 0.5), (0, 1, 2), (3, -1, 1), (0, 0, 1), (1e-7, 1.5, 3)])
def test_a_declared_cost_has_a_text_that_reads_back(form):
    assert formula(qg.Power(*form).text)(0, 4) == qg.Power(*form)(0, 4)


def test_formulas_are_equal_with_equal_text_and_values():
    one, same, other = (qg.Formula("k x", parameters={"k": k}) for k in (1, 1.0, 2))
    assert one == same != other and hash(one) == hash(same)


def test_which_terms_vary_with_the_state():
    terms = formula("k x"), formula("k"), abs, 2.0
    assert list(map(varies, terms)) == [True, False, True, False]
