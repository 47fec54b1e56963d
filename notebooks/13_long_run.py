# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # 13. The long run
#
# Thresholds are seldom the last word. How often does each central bank intervene? Where does the rate
# spend its time? What does the rivalry cost each year?
#
# Under the equilibrium strategies the state settles to a stationary density $p$. Where both players
# wait, $p$ solves the forward equation
#
# $$\mu p - \tfrac12 (\sigma^2 p)' = J,$$
#
# whose flux $J$ is constant between targets. The density vanishes at a threshold. What flows out there
# is the *frequency* of that push, and it flows in again at the target. `long_run` solves this equation,
# and simulates nothing.
#
# ## The paper's two games
#
# The parameters are the paper's, and we call its unit of time a year. First, the linear game.

# %%
import numpy as np

import qvigames as qg
from qvigames import catalogue, plots


def equilibrium(game):
    return qg.refine(qg.solve(game))


linear = equilibrium(catalogue.game("linear"))
stats = qg.long_run(linear)
stats

# %% [markdown]
# This one can be checked by hand. With no drift $p$ is piecewise linear: a trapezoid that is flat between
# the targets $\pm y$, and falls to zero at the thresholds $\pm b$. Its height is $1/(b + y)$, and the
# flux down each side is $\sigma^2/2$ times the slope.

# %%
b, y = -linear.threshold, linear.threshold_target
frequency = 0.15**2 / 2 / (b + y) / (b - y)
print(f"height    {1 / (b + y):.9f} by hand, {stats.density(0):.9f} computed")
print(f"frequency {frequency:.9f} by hand, {stats.frequency:.9f} computed")
print(f"each bank intervenes once in {1 / stats.frequency:.0f} years")

# %% publish="13_densities"
cash = equilibrium(catalogue.game("cash"))
figure, axes = plots.panels(1, 2, width=5)
for ax, exact in zip(axes, (linear, cash), strict=True):
    plots.draw_density(ax, qg.long_run(exact))
    ax.set_title(exact.game.name, fontsize=10)
figure

# %% [markdown]
# In the linear game each bank throws the rate far across the center, towards her opponent's threshold.
# In the cash game both want the state at zero, and both stop short of it.
#
# ## Why there? The marginal value
#
# A player pushes for as long as one more unit of the state is worth its marginal cost. So her marginal
# value $V'$ meets that cost twice: at her target, where she stops, and at her threshold, where her payoff
# pastes smoothly. The area between the curve and the dashed line pays for the fixed cost.

# %% publish="13_marginal_values"
figure, axes = plots.panels(1, 2, width=5)
for ax, exact in zip(axes, (linear, cash), strict=True):
    plots.draw_slope(ax, exact)
    ax.set_title(exact.game.name, fontsize=10)
slopes = linear.slope([linear.threshold, linear.threshold_target])
print(
    f"in the linear game V' is {slopes[0]:.6f} at her threshold, and {slopes[1]:.6f} at her target"
)
figure

# %% [markdown]
# At her opponent's threshold nothing makes her payoff smooth, and her marginal value jumps.
#
# ## What does the rivalry cost?
#
# Let one controller push both ways, earn both running payoffs, and bear each push's cost less the other
# player's gain. She does what the two would do if they cooperated, and `qg.planner` states her problem.
# We add the two banks of [chapter 8](08_asymmetric_games.ipynb), whose parameters are ours.

# %% publish="13_rivalry"
banks = equilibrium(catalogue.game("exchange_rate"))
rows = []
for name, rivals in (("cash", cash), ("two banks", banks)):
    for play, exact in (("rivals", rivals), ("together", equilibrium(qg.planner(rivals.game)))):
        own = qg.long_run(exact)
        totals = np.sum([(p.frequency, p.running, p.payoff) for p in own.players], axis=0)
        rows.append((name, play, *(f"{number:.3f}" for number in (own.std, *totals))))
columns = "game", "play", "standard deviation", "pushes a year", "running payoff", "joint payoff"
qg.Table(dict(zip(columns, zip(*rows, strict=True), strict=True)))

# %% [markdown]
# Rivalry costs in two opposite ways. In the cash game the players want the same thing, and each pays
# alone for what helps both: they act too seldom, and lose about 1.2 a year between them. The two banks want
# different rates, and each undoes the other's work: they act too often, and lose about 0.3.
#
# In the linear game the running payoffs add up to 6 wherever the rate is, so partners would never push.
# The rate then has no long run, and `long_run` says so. The rivals lose exactly their fixed costs.

# %%
print(qg.long_run(qg.solve(qg.planner(linear.game))))
loss = 6 - sum(player.payoff for player in stats.players)
print(f"the rivalry costs {loss:.4f} a year; the fixed costs are {2 * 100 * stats.frequency:.4f}")

# %% [markdown]
# ## Menu costs under rising inflation
#
# The state is the gap between a firm's log price and its best one. Inflation $\pi$ erodes it, and
# shocks move it. A gap $x$ loses $20x^2$ a year, and a change of price costs 0.04. The model is in the
# manner of Sheshinski and Weiss, with noise; the parameters are ours.


# %% publish="13_menu_densities"
def prices(inflation, volatility=0.1):
    firm = qg.ControlProblem(-inflation, volatility, 0.04, "-20x^2", 0.04, "both")
    return qg.long_run(equilibrium(firm))


figure, axes = plots.panels(1, 3, sharex=True)
for ax, inflation in zip(axes, (0, 0.1, 1), strict=True):
    plots.draw_density(ax, prices(inflation))
    ax.set(title=f"$\\pi = {inflation}$", xlabel="price gap $x$", xticks=(-0.1, 0, 0.1, 0.2))
figure

# %% publish="13_menu_frequency"
rates = np.geomspace(0.005, 2, 14)
noisy, calm = ([prices(rate, volatility) for rate in rates] for volatility in (0.1, 0))
figure, (left, right) = plots.panels(1, 2, width=4.8, sharex=True)
left.loglog(rates, [own.frequency for own in noisy], color=plots.INK, label="all changes")
for way, name, color in (("up", "rises", plots.RED), ("down", "cuts", plots.BLUE)):
    pushes = [getattr(own, way) for own in noisy]
    left.plot(rates, [own.frequency for own in pushes], color=color, label=name)
    right.plot(rates, [own.mean_size for own in pushes], color=color, label=name)
left.plot(rates, [own.frequency for own in calm], "--", color=plots.GREY, label="with no shocks")
right.plot(rates, [own.mean_size for own in calm], "--", color=plots.GREY, label="with no shocks")
left.set(xlabel=r"inflation $\pi$", ylabel="changes of price a year", ylim=(0.05, 10))
right.set(xlabel=r"inflation $\pi$", ylabel="size of a change")
plots.legend(left)
plots.legend(right)
powers = np.diff(np.log([own.frequency for own in noisy])) / np.diff(np.log(rates))
print(f"the frequency's elasticity rises from {powers[0]:.2f} to {powers[-1]:.2f}")
figure

# %% [markdown]
# Low inflation hardly changes how often prices move: it only turns cuts into rises. High inflation
# swamps the shocks. Cuts die out, the density flattens, and the frequency approaches that of a firm with
# no shocks, which grows like $\pi^{2/3}$.
# To follow such numbers along any parameter in one call, give [`sweep`](../docs/sweeps.md) `long_run=True`.
#
# ## When the game ends
#
# The firm of [chapter 12](12_models.ipynb) that pays dividends is ruined in the end, so it has a lifetime
# and no density. The parameters are ours.

# %%
dividends = equilibrium(catalogue.game("dividends"))
qg.long_run(dividends, start=dividends.threshold_target)

# %% [markdown]
# [The manual](../docs/long-run.md) lists the other cases with no density.
