"""Text as a PDF, Word or LaTeX pastes it, and the spellings of a parameter's name."""

import math

import numpy as np
import pytest
from helpers import linear
from pytest import approx

import qvigames as qg

K, SIGMA = 5, 0.5
STATES, SIZE = [-1.5, 0.25, 3.0], 4.0


def formula(text):
    return qg.Formula(text, ("x", "d"), {"k": K, "sigma": SIGMA, "k1": 7, "a": 2})


# Each Python expression, then the texts that must mean it.
READINGS = {
    "x + 2 * (x > 0)": ["x + 2𝟙(x>0)", "x + 2𝟏{x>0}", "x + 2𝟙_{x>0}", "x + 2 𝟙[x>0]", "x + 𝟐𝟙(x>0)",
        r"x + 2\mathbb{1}(x>0)", r"x + 2\mathbf 1\left\{x>0\right\}", "𝑥 + 2\u2062𝟙\u2061(𝑥>0)"],
    "K * (x > 0)": ["k𝟙(x>0)", "k𝟏_{x>0}"],
    "21 * (x > 0)": ["21(x>0)", "𝟐𝟏(x>0)", "２１(x>0)"],
    "0.1 * (x + 1)": ["𝟎.𝟏(𝐱+𝟏)", "(0.1) (x + 1)", "(x + 1) (0.1)"],
    "0.15": ["1.5×10⁻¹", "1.5·10^-1", "15·10⁻²", r"1.5\times10^{-1}", "1.5e−1", "0.5·0.3", "3 · 5/100"],
    "14": ["1.5*10-1", "1.5 × 10 − 1", "0.14×100"],
    "10 - 2 * x": ["10−2x", "10 − 2x", "10-2x"],
    "math.e - x": ["e - x", "e − x"],
    "K * (x + 1)": ["k(x + 1)", "k [x + 1]", "k\u2062(x + 1)", "k *\n(x + 1)", "$k\n(x + 1)$"],
    "K * x": ["k*(x)", "(k)(x)", "k{x}", "k\u2062x", "\u202ak x\u202c", "k(x, d) = k x", "k x\u2062"],
    "K * max(x, 0)": ["k(x)^+", "k[x]_+", "k(x)⁺", "k max\u2061{x,0}"],
    "math.sin(2 * x)": ["sin\u2061(2\u2062x)", "sin\u2061〖2𝑥〗"],
    "math.log(d) + (x - 1)**2": ["ln\u2061d + 〖(x−1)〗^2"],
    "min(x, 1, 100.5)": ["min(x, 1, 100.5)", "min(x,1.0,100.5)"],
    "min(max(x, 1), 100.5)": ["clip(x,1,100.5)"],
    "-x": ["x*-1", "x * - 1", "x ∗ −1"],
    "math.asinh(x) + math.acosh(d)": ["asinh(x) + acosh(d)", r"\operatorname{arsinh}(x) + arccosh d"],
}  # fmt: skip


@pytest.mark.parametrize(
    ("text", "python"), [(text, python) for python, texts in READINGS.items() for text in texts]
)
def test_readings(text, python):
    values = [eval(python, {"math": math, "K": K, "x": x, "d": SIZE}) for x in STATES]
    assert formula(text)(STATES, SIZE) == approx(np.array(values, float))


# Each cause, then the texts that must be refused for it.
REFUSALS = {
    "different fonts": ["2𝟙", "1𝟐 x", "2①", "1.𝟓", "k1𝟐"],
    "write an indicator": ["2𝟙(x)", "𝟏(x + 1)"],
    "may be an indicator's": ["x + 21{x>0}", "0.51{x ≥ 0}"],
    "raised point": ["1·5", "0⋅25 x", "x + 1∙5", "1\u03875"],
    "power of ten": ["1.5×10−1", "1.5 × 10-1", "1.5·10 −1", "2×10– 3", "1.5×103", "2×10+3", "10−3",
        "1.5*10−1", "x + 10−3 d", r"2\times10-3"],
    "power of e": ["e−x", "1 − e −k x", "2e−x", "e-x", "e-0.5x", "2e−3x", "e−(x + 1)"],
    "no space in it": ["1e − 3", "1 e-3", "1e -3 x", "2e + 3"],
    "comma in": ["min(x + 3, 1,000.00)", "max(x, 12,500.5)", "min(x, 1, 000)", "max(x, 1.000,50)",
        "max(x, 1,5e3)", "max(1,000)"],
    "equation's number": [r"$c(d) = 100 + 15d \qquad (2.1)$", "100 + 15d (3)", "x + 3. (2.1)",
        "x + 3, (2.1a)", "x² (A.1)", "$x + 3$ (2.1)", "|x|\t(2-1)", "x + 3 [12]", "x (2.1.3).",
        "(2.1) x + 3", "(2.1) −x²", "(4) f(x, d) = x", "x + 1 (2)\n+ d"],
    "does not multiply": [r"x^2 \qquad (x > 0)", r"x \quad k", "x\nk", "x\u2003(x > 0)", "2\tx"],
    "not a function": [r"\sigma(x)", "σ (x)", r"\sigma^2(x)", "σ²(x)", r"\sigma\left( x \right)",
        r"\sigma{\left(x \right)}", "π(x)", "1 + k(d)", "k(x, d)", "x[k]", "σ\u2061(x)", "k(x)^2"],
    "no index": ["x[0]", "x[-1]", "x(0)", "15d(2.1)", "(x + 1)[0]", "x [0] + 1"],
    "positive or negative part": ["(x − 1)+ − 2", "(x - 1)+ + 3", "(x − 1)+ d", "x+ − x", "(x−1)++3"],
    "star may be": ["k∗ − x", "k* - x", "k∗+1"],
    "number or label": [r"x \tag{2.1}", r"x \label{eq:cost}"],
    "cannot differentiate": [r"\frac{d}{dx} x^2", r"\frac{\mathrm{d}}{\mathrm{d}x} x^2"],
    "no left-hand side": ["0 = x + 1"],
    "operator is missing": ["2\u20623", "1\u200e000"],
    "ambiguous": ["e^2\u2062x", "1/2\u2062x"],
    r"U\+2064 \(invisible plus\)": ["2\u2064½"],
    r"U\+00AD \(soft hyphen\)": ["x \xad 1", "sin\xad(x)"],
    "private font": ["x \uf02d 1"],
}  # fmt: skip


@pytest.mark.parametrize(
    ("text", "cause"), [(text, cause) for cause, texts in REFUSALS.items() for text in texts]
)
def test_a_likely_misreading_is_refused_with_its_cause(text, cause):
    with pytest.raises(qg.FormulaError, match=cause):
        formula(text)


@pytest.mark.parametrize(
    ("text", "rest"),
    [(r"$1 + d \qquad (2.1)$", "(2.1)$"), ("x + 1·5", "·5"), (r"1 + \sigma(x)", r"\sigma(x)")],
)
def test_the_refusal_points_at_the_place(text, rest):
    with pytest.raises(qg.FormulaError) as refusal:
        formula(text)
    assert text[refusal.value.position :] == rest


@pytest.mark.parametrize(("text", "typed"), [(r"-\delta x", "delta"), ("-δx", "δ"), ("-d x", "d")])
def test_the_size_is_named_as_it_was_typed(text, typed):
    with pytest.raises(qg.FormulaError, match=f"drift: unknown name '{typed}'.*impulse's size"):
        linear(drift=text)


SPELLINGS = [
    ("rho", "ρ"), ("σ", "sigma"), ("sigma", r"\sigma"), ("c0", "c_0"), ("c_0", "c₀"), ("c0", "c_{0}"),
    ("σ1", "sigma_1"), ("epsilon", "ϵ"), ("phi", "varphi"), ("mu", "\N{MICRO SIGN}"), ("k", "𝑘"),
]  # fmt: skip


@pytest.mark.parametrize(("name", "other"), SPELLINGS)
def test_one_name_has_one_value(name, other):
    with pytest.raises(ValueError, match="twice"):
        linear(parameters={name: 1, other: 2})
    game = linear(running=f"x + {name}", parameters={name: 1})
    changed = game.with_parameters(**{other: 3})
    assert changed.parameters == {name: 3} and changed.parameters[other] == changed.running(0) == 3
    with pytest.raises(ValueError, match="twice"):
        game.with_parameters(**{name: 1, other: 2})
    brought = qg.Formula(f"x + {name}", parameters={other: 1})
    assert linear(running=brought, parameters={name: 3}).running(0) == 3

    grid = qg.Grid.uniform(6, 1 / 16)
    payoffs = qg.sweep(game, {other: [3, 4]}, grid, progress=False).payoff
    assert np.diff(payoffs) == approx(1 / game.discount)
    with pytest.raises(ValueError, match="twice"):
        qg.sweep(game, {name: [1], other: [2]}, grid)


def test_a_function_and_the_catalogue_answer_to_each_spelling():
    assert qg.catalogue.game("linear", σ=0.2) == qg.catalogue.game("linear", sigma=0.2)
    grid = qg.Grid.uniform(6, 1 / 16)
    result = qg.sweep(lambda rho: linear(discount=rho), {"ρ": [0.02]}, grid, progress=False)
    assert result.payoff == approx([147.14], abs=0.01)
    with pytest.raises(KeyError):
        qg.catalogue.game("linear").parameters["τ"]
