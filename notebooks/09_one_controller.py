# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # 9. One controller
#
# With no opponent, what is left is ordinary impulse control: $\max\{Lv + f,\ Mv - v\} = 0$. The
# paper's [Algorithm 2](00_the_method.ipynb) solves it, and section 2.3 makes three remarks on speed.
#
# 1. Algorithm 2 beat Howard's policy iteration on the paper's games.
# 2. It should become very slow for small costs, as iterated optimal stopping does.
# 3. Penalized policy iteration is reported to need a bounded number of steps as the grid is refined.
#
# We test these remarks. **The problem and its parameters are ours.**
#
# ## A problem with a closed form
#
# She pays $x^2$ per unit of time and can only push up. Where she waits,
# $V = Ae^{-\theta x} - x^2/\rho - \sigma^2/\rho^2$, and one scalar equation gives the rest.

# %%
import timeit

import numpy as np

import qvigames as qg
from qvigames import plots


def problem(fixed_cost=2):
    return qg.ControlProblem(0, 1, discount=0.5, running="-x^2", cost=qg.Affine(fixed_cost, 0.5))


# %%
solution = qg.solve(problem(), qg.Grid.uniform(8, 1 / 64), method="paper")
exact = qg.closed_forms.quadratic_control()
print(f"Algorithm 2: threshold {solution.threshold:.4f}, target {solution.threshold_target:.4f}")
print(f"closed form: threshold {exact.threshold:.4f}, target {exact.threshold_target:.4f}")

# %% publish="9_closed_form"
figure, (left, right) = plots.panels(1, 2, width=4.6)
left.plot(solution.x, exact.payoff(solution.x), color=plots.SKY, linewidth=5, label="closed form")
plots.draw_payoff(left, solution)
plots.draw_history(right, solution)
figure.suptitle(plots.caption(problem()), fontsize=10)
figure

# %% [markdown]
# ## Four solvers
#
# | Solver | One step |
# |---|---|
# | Algorithm 2 | Set $v = Mv_{\text{old}}$ on the region, solve a tridiagonal system, and update the region. |
# | Howard | Solve for the exact payoff of the strategy, jumps included, and update the strategy. |
# | Iterated optimal stopping | Algorithm 2, but $Mv_{\text{old}}$ is renewed only when the region has settled. |
# | Penalized | Howard on $Lv + f + K(Mv - v)^+ = 0$, with $K = 10^4\rho$; then a few exact steps. |
#
# All start cold. We count linear solves, up to the last that changes $v$ by more than $10^{-8}$.
# The grid is narrow, to keep the runs short. With `warn=False` we pass over the warning that its upper
# end moves the payoff there, by less than 0.5%. All four solve the same discrete problem.

# %%
SOLVERS = {
    "Algorithm 2": "fixed-point",
    "Howard": "howard",
    "optimal stopping": "stopping",
    "penalized": "penalty",
}


def control(inner, fixed_cost, step):
    grid = qg.Grid.uniform(4, step)
    return qg.solve(problem(fixed_cost), grid, method="paper", inner=inner, warn=False)


# %%
def solves(fixed_cost, step):
    counts = {}
    for name, inner in SOLVERS.items():
        s = control(inner, fixed_cost, step)
        assert s.status == "converged"
        counts[name] = max(k for k, record in enumerate(s.history, 1) if record.diff > 1e-8)
    return counts


# %% [markdown]
# First we lower the fixed cost, at $h = 1/64$.

# %% publish="9_solves_by_cost"
costs = 10.0 ** -np.arange(5)
by_cost = qg.Table.from_rows([{"fixed cost": c} | solves(c, 1 / 64) for c in costs])
by_cost

# %% [markdown]
# Then we refine the grid, at a fixed cost of 2.

# %% publish="9_solves_by_step"
steps = 2.0 ** -np.arange(4, 10)
by_step = qg.Table.from_rows([{"step": h} | solves(2, h) for h in steps])
by_step

# %% publish="9_solvers"
figure, (left, right) = plots.panels(1, 2, width=4.6, sharey=True)
for name, marker in zip(SOLVERS, ("o-", "s--", "^:", "d-."), strict=True):
    left.loglog(costs, by_cost[name], marker, label=name)
    right.loglog(steps, by_step[name], marker)
left.set(xlabel="fixed cost $c_0$, at $h = 1/64$", ylabel="linear solves", ylim=(10, 1000))
right.set(xlabel="step $h$, at $c_0 = 2$")
right.set_xscale("log", base=2)
right.minorticks_off()
plots.legend(left)
dynamics = plots.caption(problem(), ["drift", "volatility", "discount", "running"])
figure.suptitle(dynamics + r",  $c = c_0 + 0.5\delta$", fontsize=10)
figure

# %% [markdown]
# The last two remarks hold here. Algorithm 2 accounts for one more future push with each step, so it
# slows down as pushes become cheap and frequent, like optimal stopping and unlike Howard. And the
# penalized iteration's count hardly grows with the grid, while the other three move the threshold by
# one node a step.
#
# Whether Algorithm 2 is faster than Howard for large costs depends on the price of a step. Here
# Howard's system is also solved as a tridiagonal one, with a correction for the jumps, so the paper's
# advantage is small or absent. (Times vary from run to run.)


# %% tags=["nbval-ignore-output"]
def seconds(inner, fixed_cost):
    return min(timeit.repeat(lambda: control(inner, fixed_cost, 1 / 256), number=1, repeat=3))


for cost in (2, 0.001):
    ratio = seconds("fixed-point", cost) / seconds("howard", cost)
    print(f"fixed cost {cost}: Algorithm 2 takes {ratio:.1f} times as long as Howard")

# %% [markdown]
# `qg.solve(problem)` uses none of the four as it stands. It runs Howard's iteration from coarse grids
# to fine, and lets the threshold move many nodes at once. [Chapter 12](12_models.ipynb) has controllers
# who push both ways, or live on a half-line.
