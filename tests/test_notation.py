"""The field's notation, LaTeX and numpy: read rightly, refused with a mend, and written back."""

import math

import numpy as np
import pytest
from helpers import linear
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser
from pytest import approx

import qvigames as qg
from qvigames.formulas.vocabulary import ALIASES, FUNCTIONS

K, SIGMA, C0, RHO = 5, 0.5, -7, 0.25
STATES, SIZE = [-1.5, 0.25, 3.0], 4.0


def formula(text):
    return qg.Formula(text, ("x", "d"), {"k": K, "c0": C0, "σ": SIGMA, "rho": RHO})


# Each Python expression, then the texts that must mean it.
READINGS = {
    "max(x - 1, 0) + 3": ["(x-1)^+ + 3", "(x-1)^++3", "(x-1)^{+}+3", "(x-1)⁺ + 3", "(x-1)₊ + 3",
        "(x-1)_+ + 3", "(x - 1) ^ + + 3", "3 + [x-1]^(+)", "(x-1)**+ + 3", r"\left(x-1\right)_{+}+3"],
    "max(-x, 0) + 1": ["x^- + 1", "x^-+1", "x⁻ + 1", "x_- + 1", "x₋+1", "1 + x^-", "x_{-} + 1"],
    "x": ["x^+ - x^-", "x^+-x^-", "f(x, d) = x", "y = x", "$x$", r"\(x\)", r"$$ x. $$", r"\[x\],"],
    "max(x, 0)**2": ["(x^+)^2", "x_+^2", "x^+^2", "x₊²", "|x^+|^2", "x^+ * x", "x⁺x", "x_+ x"],
    "1 / x": ["x^-1", "x ^ - 1", "x⁻¹", "x**-+1", "1./x", r"\frac1x", "x^(-1)"],
    "x**2": ["x^+2", "x**--2", "x.^2", "x.*x", "np.square(x)", "np.power(x, 2)", "math.pow(x,2)"],
    "2**x": ["2ˣ", "2^x", "2.^x", "2^+x", "2^--x"],
    "exp(-2 * x)": ["e⁻²ˣ", "e^{-2x}", r"\mathrm{e}^{-2x}", r"\exp\{-2x\}", "np.e**(-2x)"],
    "exp(-K * x + 1)": ["e⁻ᵏˣ⁺¹", "e⁻ᵏˣ ⁺ ¹", "$e^{-kx+1}$"],
    "exp(-2) * (x - 1)": ["e^-2 * (x-1)", "e^(-2)(x-1)", "e⁻²(x-1)", "e^-2 (x-1)"],
    "exp(-x) * d": ["e^-x d", "e^- x * d"],
    "x**2 * (1 - x)": ["x^2(1-x)", "x²(1-x)", r"x^2\left(1-x\right)", r"x^2\bigl(1-x\bigr)"],
    "x**2 / 2": [r"\frac{1}{2}x^2", r"\frac12x^2", r"\dfrac{x^2}2", "½x²", r"\tfrac 1 2\,x^{2}"],
    "2 * x / 3": [r"2\frac{x}{3}", r"2 \cdot x \div 3", r"\frac{2 \times x}{3}"],
    "d**0.5": [r"\sqrt{\delta}", r"\sqrt\delta", r"\delta^\frac12", "d^½", r"\sqrt[4]{d^2}"],
    "np.cbrt(x)": [r"\sqrt[3]{x}", "∛x", "sqrt[3]{x}"],
    "SIGMA * x": [r"\sigma x", "sigma x", r"\sigma(x, d) = \sigma\,x", r"x\sigma", r"\sigma~x"],
    "SIGMA**2 * x": [r"\sigma^2x", "σ²x", r"\sigma^2\!x"],
    "RHO * x": ["ρ x", r"\rho x", r"\varrho x"],
    "C0 + K * d": [r"c_0 + k\delta", r"c_{0}+kd\,", "c₀ + k δ", "c(d) = c0 + k d",
        r"c_1(x, \delta) := c_0 + k\delta,", r"\ell(d) = c0 + k d"],
    "abs(x - 1)": [r"\left|x-1\right|", r"\lvert x-1\rvert", "np.abs(x-1)", "math.fabs(x-1)"],
    "abs(2 * abs(x) * x - 1)": [r"\left|2\left|x\right|x-1\right|"],
    "max(x, 0)": ["np.maximum(x, 0)", r"\max\{x,0\}", r"\max\left\{0, x\right\}", "(x>0)*x",
        "x(x ≥ 0)", r"x\mathbb{1}_{\{x>0\}}", "x 1_{x>0}", r"x\mathbb 1_{x>0}", "x[0<x]", "np.where(x > 0, x, 0)",
        r"x \mathbf{1}_{x \geq 0}", "x np.heaviside(x, 0.5)", r"\operatorname{max}(x, 0)"],
    "max(x, 0, -2 * x)": ["max(x, 0, -2x)", "max(x,0,-2x)", "-min(-x, 0, 2x, 9)"],
    "min(max(x, 0), 1)": ["np.clip(x, 0, 1)", "numpy.minimum(x^+, 1)"],
    "0 < x <= 0.25": ["(0 < x <= 0.25)", "(x > 0)(x ≤ .25)", "1 - (x != 0.25)"],
    "x > -1": ["x > -1", "(x + 1 >= 1.25)"],
    "x < 0.25": ["x < 0.25", r"(x \lt 0.25)", r"(0.25 \gt x)"],
    "x <= 0.25": ["(x ⩽ 0.25)", r"(x \le 0.25)", r"(x \leqslant 0.25)"],
    "x >= 0.25": ["(x ≥ 0.25)", "(x ⩾ 0.25)", r"(x \ge 0.25)", r"(x \geqslant 0.25)"],
    "x != 0.25": ["(x ≠ 0.25)", r"(x \ne 0.25)"],
    "1 / (K * x)": ["1/(k x)", "1/k/x", "1/(k/(1/x))", "1/k * x^-2 * d x/4"],
    "math.log2(d)": [r"\log_2 d", r"\log_{2}(\delta)", "log₂(d)"],
    "x**0.5 if x > 0 else 0": ["where(x > 0, sqrt(x), 0)"],
}  # fmt: skip


@pytest.mark.parametrize(
    ("text", "python"), [(text, python) for python, texts in READINGS.items() for text in texts]
)
def test_readings(text, python):
    values = [eval(python, globals() | {"x": x, "d": SIZE, "exp": math.exp}) for x in STATES]
    read = formula(text)
    assert read(STATES, SIZE) == approx(np.array(values, float))
    assert formula(read.latex)(STATES, SIZE) == approx(np.array(values, float))
    for center in (0, 1.5, -2):
        images = 2 * center - np.array(STATES)
        assert read.mirrored(center)(images, SIZE) == approx(np.array(values, float))


@pytest.mark.parametrize(
    "text", ["(x - 1)^+ + x^-", "(0 <= x != 1)", r"\sqrt[3]{x} + log10(d)", "||x| - 1| + floor(x)"]
)
def test_captions_can_be_drawn(text):
    assert MathTextParser("path").parse(f"${formula(text).latex}$").width > 0


def test_every_function_is_the_one_that_it_names():
    others = {
        "arcsin": math.asin, "arccos": math.acos, "arctan": math.atan, "arcsinh": math.asinh,
        "arctanh": math.atanh, "abs": abs, "absolute": abs, "Abs": abs, "ln": math.log,
        "sign": lambda x: 1, "sgn": lambda x: 1, "square": lambda x: x * x,
        "arccosh": math.acosh, "arsinh": math.asinh, "arcosh": math.acosh, "artanh": math.atanh,
    }  # fmt: skip
    several = {"min", "max", "pow", "clip", "where", "heaviside"}  # these are among the readings
    for name in [*FUNCTIONS, *ALIASES]:
        if ALIASES.get(name, name) in FUNCTIONS.keys() - several:
            x = 1.3 if name.endswith("cosh") else 0.3
            expected = (others.get(name) or getattr(math, name))(x)
            assert formula(f"{name}(x)")(x, 0) == approx(expected), name
    assert formula("sign(x) + 10 abs(x) + 100 (x == -2) + 1000 (x == 2)")(-2, 0) == 119


@pytest.mark.parametrize(
    ("text", "mend"),
    [
        ("e^-2(x-1)", "ambiguous"), ("e^2(x-1)", "ambiguous"), ("2^-x(x-1)", "ambiguous"),
        ("e^-2|x|", "ambiguous"), ("e^-k x", "ambiguous"), ("x^-2(x-1)", "ambiguous"),
        (r"e^-2\left(x-1\right)", "ambiguous"), (r"e^2\sigma", "ambiguous"), ("x^2d", "ambiguous"),
        ("e⁻x", "whole exponent"), ("x^+ d", "for a part"), ("x^- d", "for a part"), ("x^+(x-1)", "for a part"),
        ("x^+ 3", "for a part"), ("x^2_+", "ambiguous"), ("x²₊", "ambiguous"), ("2₂", "unexpected"),
        (r"2\frac{1}{2}", "beside a fraction"), ("1½", "operator is missing"),
        ("log(x, 2)", "log needs one argument, but has 2"), (r"\log_3 x", "unknown name 'log_3'"),
        ("sqrt(x, 2)", "sqrt needs one argument"), ("max(x)", "two arguments"),
        ("clip(x, 1)", "three arguments"), ("(x, 2)", "separates a function's arguments"),
        ("max(x,0,5)", "comma in 0,5"), ("min(1,000, x)", "comma in 1,000"),
        ("x*x > 0", "indicator in parentheses"), ("1 + x>0", "indicator in parentheses"),
        ("x > 0 * x", "indicator in parentheses"), ("(x>0) & (x<1)", "multiply the indicators"),
        ("1_{x>0}(x)", "no argument"), ("1_{x}", "write an indicator"),
        ("x if x > 0 else 0", "with indicators"), (r"\begin{cases}x\end{cases}", "with indicators"),
        ("c(x) = 100 + 15x", "x is the state"), ("f(k) = k^2", r"variables are \(x, d\)"),
        ("k = 2", "right-hand side"), ("f(2x) = x", "unknown name 'f'"),
        ("\frac{1}{2}", 'write r"'), ("2\rho", 'write r"'), ("2 \times x", 'write r"'),
        ("\alpha", 'write r"'), (r"\left(x\right)".replace(r"\r", "\r"), 'write r"'),
        (r"\int x", r"unknown name '\\int'"), ("np.mean(x)", "the functions are"), ("np.k", "unknown"),
        (r"\frac{1}", "write a fraction"), ("kx", "did you mean k x"), ("sin^2(x)", r"sin\(x\)\^2"),
        ("~(x>0)", "unexpected '~'"), ("$x$ + $1$", "one pair"), ("pow(9, 999)", "too large"),
    ],
)  # fmt: skip
def test_a_refusal_gives_the_mend(text, mend):
    with pytest.raises(qg.FormulaError, match=mend):
        formula(text)


def test_a_parameter_keeps_its_name():
    parameters = {"floor": 2, "lambda_": 3, "delta0": 17}
    values = {"floor(x + 1)": 5, "lambda_+1": 4, r"\delta_0 + δ₀": 34}
    for text, value in values.items():
        assert qg.Formula(text, parameters=parameters)(1.5) == value
    for unclear in ("np.floor(x)", "floor(x)"):
        with pytest.raises(qg.FormulaError):
            qg.Formula(unclear, parameters=parameters)


@pytest.mark.parametrize(
    ("running", "cause"),
    [
        ("1 + x^(1/3)", r"x\^\(1/3\) has no finite value.*write cbrt"),
        ("(x > 0) log(x)", r"x = -4.*log\(x\) has no finite value; where"),
        ("(sqrt(x) > 1)", r"x = -4.*sqrt\(x\) has no finite value"),
        ("where(sqrt(x) > 1, 1, 2)", r"x = -4.*sqrt\(x\) has no finite value"),
        ("2 + 1/x", "x = 0.* 1/x has no finite value"),
        ("exp(1000x)", r"exp\(1000\*x\) has no finite value"),
        (lambda x: x ** (1 / 3), "np.cbrt"),
        (lambda x: float(x) ** (1 / 3), "np.cbrt"),
    ],
)
def test_a_value_that_is_not_finite_is_traced(running, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        qg.solve(linear(running=running), qg.Grid.uniform(4, 1))


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("k σ^2", r"5\cdot {0.5}^{2}"),
        ("k (1/2)", r"5\cdot \frac{1}{2}"),
        ("k (σ^2 x)", r"5\cdot {0.5}^{2}\,x"),
        ("k (x > 0)", r"5\cdot \mathbf{1}_{\{x > 0\}}"),
        ("x - c0 x", r"x - (-7\,x)"),
        ("c0^2 - c0", "{(-7)}^{2} - (-7)"),
    ],
)
def test_numbers_in_a_caption_stay_apart(text, latex):
    assert formula(text).latex == latex


TEMPLATES = [
    "({})+({})", "({})-({})", "({})({})", "({})/({})", "max({}, {})", "(({}) < ({}))", "-({})",
    "({})^2", "({})^+", "({})^-", "abs({})", "cbrt({})", "2^({})",
]  # fmt: skip


@settings(max_examples=300)
@given(
    st.recursive(
        st.sampled_from(["x", "d", "k", "c0", "σ", "2", "1e-7"]),
        lambda inner: st.builds(str.format, st.sampled_from(TEMPLATES), inner, inner),
        max_leaves=8,
    )
)
def test_a_caption_and_a_mirror_image_read_back_as_the_formula(text):
    read = formula(text)
    value = read(0.75, 1.25)
    assert formula(read.latex)(0.75, 1.25) == approx(value, nan_ok=True)
    np.testing.assert_equal(read.mirrored(-1)(-2.75, 1.25), value)


def test_the_second_player_mirrors_the_first_about_the_center():
    game = linear(running=r"f(x) = \frac{x}{2} + 2ˣ", center=1.5)
    assert game.players[1].running(1.0) == 5
