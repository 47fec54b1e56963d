"""The descriptions that the notebooks' pictures get as alt text."""

import pytest
from pictures import describe, plain

import qvigames as qg
from qvigames import plots


@pytest.mark.parametrize(
    "label, spoken",
    [
        (r"state $x$", "state x"),
        (r"$\mu = -0.1\,x$,  $\rho_{1} = 2$", "μ = -0.1 x, ρ_1 = 2"),
        (r"$f = \frac{x + 1}{\sqrt{2}}$", "f = (x + 1)/(√2)"),
        (r"$e^{-x^{2}} \left|\mathrm{tanh}(x)\right|$", "e^(-x^2) |tanh(x)|"),
        (r"$\sin x \rightarrow \infty$", "sin x → ∞"),
        ("two\nlines", "two, lines"),
    ],
)
def test_mathematics_becomes_ordinary_characters(label, spoken):
    assert plain(label) == spoken


def test_a_description_has_each_panels_words_and_the_caption():
    figure, (left, right) = plots.panels(1, 2, sharey=True)
    left.semilogy([1, 2], label="Howard")
    left.set(title="cheap", xlabel="step $h$", ylabel="error")
    plots.legend(left)
    figure.colorbar(right.scatter([1], [1], c=[1]), label="gap")
    right.set(xlabel="cost")
    figure.suptitle(plots.caption(qg.catalogue.game("linear"), ["discount"]))
    assert describe(figure) == (
        "Panel 1 of 2 (“cheap”) shows error (on a logarithmic scale) against step h, "
        "with “Howard”. Panel 2 of 2 shows error (on a logarithmic scale) against cost, "
        "coloured by gap. Caption: ρ = 0.02."
    )


def test_a_panel_of_named_rows():
    figure, (ax,) = plots.panels()
    ax.set(xlabel="state $x$", yticks=[0, 1], yticklabels=["one bank", "two banks"])
    assert describe(figure) == "The plot runs along state x, in the rows “one bank”; “two banks”."
