# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # 2. Table 1
#
# Does Algorithm 1 approach the true equilibrium as the grid is refined? Section 3.2 of the paper asks
# this of the two symmetric games whose solutions are known. **All parameters here are the paper's.**
#
# ## The linear game
#
# With $\mu = 0$, $\sigma = 0.15$, $\rho = 0.02$, $f = x + 3$, $c = 100 + 15\delta$ and
# $g = 15\delta$, the payoff between the thresholds $\pm b$ is
#
# $$
# V(x) = A e^{\theta x} + B e^{-\theta x} + \frac{x + 3}{\rho},
# $$
#
# where $\theta = \sqrt{2\rho} / \sigma$.
# Its slope equals the marginal cost at the threshold and at the target, and it matches the value of
# each player's push at her threshold. Aïd, Basei, Callegaro, Campi and Vargiolu
# ([arXiv:1605.00039](https://arxiv.org/abs/1605.00039)) reduce these four conditions to one equation.

# %%
from itertools import islice

import numpy as np

import qvigames as qg
from qvigames import catalogue, plots

game, exact = catalogue.game("linear"), qg.closed_forms.linear_game()
print(f"threshold {exact.threshold:.8f}, target {exact.threshold_target:.8f}")

# %% [markdown]
# ## Printed and computed
#
# First, the table as it is printed: $1/h$, the number of iterations, the "%error" and maxResQVIs.

# %%
printed = [
    (1, 17, "6.67", "8.88e-16"),
    (2, 13, "8.33", "5.33e-15"),
    (4, 4, "0.23", "13.2"),
    (8, 8, "0.21", "15.1"),
    (16, 8, "0.16", "30"),
    (32, 21, "0.07", "21.2"),
    (64, 37, "0.0043", "0.343"),
]

# %% [markdown]
# We measure an iterate's error in two ways: as a ratio of norms, and as the largest pointwise ratio.


# %%
def errors(x, v):
    V = exact.payoff(x)
    return {
        "norm ratio, %": 100 * abs(v - V).max() / abs(V).max(),
        "pointwise, %": 100 * abs((v - V) / V).max(),
    }


# %% [markdown]
# We measure its residual in two ways too: without the first node of the opponent's region, and with it.


# %%
def residuals(scheme, v, strategy):
    residual = abs(scheme.residual(v)).round(8)
    border = np.argmax(strategy[::-1] > 0)
    return {"without border": np.delete(residual, border).max(), "full residual": residual.max()}


# %% [markdown]
# For each step $h$, we take the iterate whose number the paper prints.

# %% publish="2_table_1"
rows = []
for n, k, printed_error, printed_residual in printed:
    scheme = qg.discretize(game, qg.Grid.uniform(4, 1 / n))
    v, strategy = next(islice(qg.algorithm_1(scheme), k, None))
    row = {"h": f"1/{n}", "iterate": k}
    row |= {"printed %error": printed_error} | errors(scheme.x, v)
    row |= {"printed residual": printed_residual} | residuals(scheme, v, strategy)
    rows.append(row | {"v(0)": v[v.size // 2]})

digits = dict.fromkeys(["norm ratio, %", "pointwise, %", "without border", "full residual"], ".4g")
table = qg.Table.from_rows(rows, digits | {"v(0)": ".6f"})
table

# %% [markdown]
# Residuals below $10^{-8}$ are shown as 0. The two tables agree closely, with three adjustments to how
# the printed one is read.
#
# 1. The printed errors are the ratio of norms $\|v - V\|_\infty / \|V\|_\infty$, and not the
#    pointwise ratio $\|(v - V)/V\|_\infty$ of the caption.
# 2. From $h = 1/4$ on they are fractions, not percentages: "0.23%" is 23%, and "0.0043%" is 0.43%.
# 3. The printed residuals leave out the first node of the opponent's region.
#
# These readings are our inference from the numbers. Even with them, not every digit agrees. We round
# our values to the printed number of digits, and list those that differ.

# %%
for (n, _, error, residual), row in zip(printed, rows, strict=True):
    our_error = row["norm ratio, %"] / (100 if n >= 4 else 1)
    for text, ours in (error, our_error), (residual, row["without border"]):
        decimals = len(text.partition(".")[2])
        if "e" not in text and f"{ours:.{decimals}f}" != text:
            print(f"h = 1/{n}: printed {text}, computed {ours:.4f}")

# %% [markdown]
# So two errors differ by one unit in the last printed digit. The first two residuals are rounding
# noise, which we do not try to match. Nor do we reproduce the column of iterations: we take it as
# given, since the paper has no rule for the iterate at which a stagnating run is stopped.
#
# The paper says that the largest residual always lies at the opponent's border. In a cycle there are
# two borders: the one against which the iterate was computed, and the one that it leads to. The largest
# residual is indeed at one of them.

# %%
for n, k, _, _ in printed[2:]:
    s = qg.solve(game, qg.Grid.uniform(4, 1 / n), method="paper", max_iter=k)
    residual = abs(s.scheme().residual(s.payoff))
    old, new = (np.interp(-record.threshold, s.x, residual) for record in s.history[-2:])
    print(f"h = 1/{n}: largest {residual.max():.2f}; at the borders {old:.2f} and {new:.2f}")

# %% [markdown]
# ## Left to run
#
# The paper reports one iterate on each grid. Here the algorithm runs until it converges or cycles.

# %%
grids = [qg.Grid.uniform(4, 2.0**-power) for power in range(9)]
runs = [qg.solve(game, grid, method="paper", warn=False) for grid in grids]
for s in runs:
    cycle = f", period {s.period}" if s.period else ""
    print(f"h = 1/{1 / s.grid.step:<4.0f}{s.status}{cycle}, Nash gap {s.nash_gap:.2f}")
    for warning in s.warnings:
        print(f"  Warning: {warning}")

# %% [markdown]
# The one warning is for $h = 1$, a grid of nine nodes on which her target is the farthest that the
# scheme allows.
#
# The paper also prints the threshold and the target of its last row.

# %%
last = qg.solve(game, qg.Grid.uniform(4, 1 / 64), method="paper", max_iter=37)
print(f"iterate 37: threshold {last.threshold}, target {last.threshold_target}")
misses = last.threshold - exact.threshold, last.threshold_target - exact.threshold_target
print(f"they miss the closed form by {64 * misses[0]:.2f} and {64 * misses[1]:.2f} steps")

# %% publish="2_errors"
steps = [1 / row[0] for row in printed]
as_printed = [float(row[2]) for row in printed]
at_the_end = [errors(s.x, s.payoff)["norm ratio, %"] for s in runs]

figure, (left, right) = plots.panels(1, 2, width=4.8, height=3.3)
left.loglog(steps, table["norm ratio, %"], "o-", label="computed, at the printed iterate")
left.loglog(steps, as_printed, "x", color=plots.GREEN, markersize=9, label="printed, read as %")
left.loglog([grid.step for grid in grids], at_the_end, "s--", ms=3, label="left to run")
left.set(xlabel="step $h$", ylabel="error, % of the largest payoff")
plots.legend(left)
right.plot(last.x, exact.payoff(last.x), color=plots.SKY, linewidth=5, label="closed form")
plots.draw_payoff(right, last)
right.set_title("$h = 1/64$, iterate 37", fontsize=10)
figure.suptitle(plots.caption(game), fontsize=10)
figure

# %% [markdown]
# Algorithm 1 converges on the two coarsest grids only. On the others it alternates between two
# strategies, and its error falls slowly and unevenly; $h = 1/64$ is a lucky step.
# [Chapter 5](05_past_the_paper.ipynb) explains the cycle and removes it.
#
# ## The cash-management game
#
# Here each player wants a cash balance near zero, with $f = -|x|$, and loses 1 whenever her opponent
# pushes. The continuous solution is known up to two scalar roots, so the paper calls it semi-analytical.

# %%
cash, semi = catalogue.example("cash"), qg.closed_forms.cash_management()
s = qg.solve(cash.game, cash.grid, method="paper")
print(f"{s.status}, Nash gap {s.nash_gap:.6f}")

# %% publish="2_cash_management"
sources = ["printed, semi-analytical", "printed, Algorithm 1", "semi-analytical", "Algorithm 1"]
thresholds = ["-5.658", "-5.6563", semi.threshold, s.threshold]
targets = ["0.686", "0.6875", semi.threshold_target, s.threshold_target]
qg.Table({"source": sources, "threshold": thresholds, "target": targets})

# %% publish="2_cash_management"
figure, (left, right) = plots.panels(1, 2, width=4.8)
left.plot(s.x, semi.payoff(s.x), color=plots.SKY, linewidth=5, label="semi-analytical")
plots.draw_payoff(left, s)
right.plot(s.x, s.payoff - semi.payoff(s.x))
right.set(xlabel="state $x$", ylabel="error $v - V$")
figure.suptitle(plots.caption(cash.game) + ",  $h = 1/64$", fontsize=10)
figure

# %% [markdown]
# The numbers agree with the printed ones but for the target's sign. It is negative: each unit of the
# push costs 1, so she stops short of the payoff's peak.
#
# ## Try it
#
# Step through the iterates on each grid of the table.


# %%
def draw(left, right, nodes_per_unit, iterate):
    scheme = qg.discretize(game, qg.Grid.uniform(4, 1 / nodes_per_unit))
    payoffs = np.array([v for v, _ in islice(qg.algorithm_1(scheme), iterate + 1)])
    V = exact.payoff(scheme.x)
    left.plot(scheme.x, V, color=plots.SKY, linewidth=5, label="closed form")
    left.plot(scheme.x, payoffs[-1], color=plots.RED, label=f"iterate {iterate}")
    left.set(xlabel="state $x$", ylabel="payoff $v(x)$")
    plots.legend(left)
    right.semilogy(100 * abs(payoffs - V).max(axis=1) / V.max(), ".-", color=plots.BLUE)
    right.set(xlabel="iteration", ylabel="error, % of the largest payoff")
    right.set(xlim=(-1, 41), ylim=(0.1, 200))


qg.interact(draw, nodes_per_unit=[1, 2, 4, 8, 16, 32, 64], iterate=range(1, 41))
