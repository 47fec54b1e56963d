# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # 8. Asymmetric games
#
# Real central banks and firms differ. Sections 1.1 and 1.2 of the paper pose the general game, but
# its algorithm needs [symmetry](00_the_method.ipynb). Without it there are two payoffs, and for each
# player $i$, with opponent $j$,
#
# $$
# \max\{L_i v_i + f_i,\ M_i v_i - v_i\} = 0 \ \text{ where } j \text{ waits}, \qquad
# H_i v_i - v_i = 0 \ \text{ where } j \text{ acts.}
# $$
#
# The default method solves this as it does a symmetric game, with two thresholds and two targets in
# its Newton steps. Player 1 pushes up, and goes first if both would act. **All parameters in this
# chapter are ours.**
#
# ## Two different players

# %%
import numpy as np

import qvigames as qg
from qvigames import catalogue, plots

duel = qg.Game(
    drift=0,
    volatility=1,
    players=(
        qg.Player(discount=0.1, running="-(x - 1)^2", cost="10 + 2d", gain="d"),
        qg.Player(discount=0.15, running="-1.5 (x + 0.5)^2", cost="14 + d", gain="2 + 0.5d"),
    ),
)
solution = qg.solve(duel, qg.Grid.uniform(6, 1 / 64))
solution

# %% publish="8_duel"
solution.plot()

# %% [markdown]
# Each payoff is smooth at its owner's threshold and has a corner at her opponent's. `refine` solves the
# continuous problem, and shows that the grid's thresholds and targets are within a step of it.

# %%
qg.refine(solution)

# %% [markdown]
# ## A small advantage
#
# In the next game the players are alike, but for a factor $a$ on player 1's payoff $a(x + 3)^3$.

# %%
cubic = catalogue.game("cubic_duel")
factors, grid = np.linspace(0.8, 1.3, 11), qg.Grid.uniform(2, 1 / 256)
result = qg.sweep(cubic, {"a": factors}, grid, refine=True, progress=False)
print(f"{result.success.sum()} of {len(result)} solved")

# %% publish="8_advantage"
figure, (ax,) = plots.panels(width=7.5, height=3.4)
ax.fill_between(factors, result.threshold, result["threshold_2"], color="0.93", label="both wait")
for number, suffix, color in ((1, "", plots.RED), (2, "_2", plots.BLUE)):
    ax.plot(factors, result["threshold" + suffix], color=color, label=f"player {number}: threshold")
    ax.plot(factors, result["target" + suffix], "--", color=color, label="her target")
ax.set(xlabel="factor $a$", ylabel="state $x$")
plots.legend(ax, loc="center left", bbox_to_anchor=(1, 0.5))
figure.suptitle(plots.caption(cubic).replace("1.2", "a"), fontsize=10)
figure

# %% [markdown]
# The whole continuation region slides as $a$ changes. The paper's linear game is the extreme case:
# entered as a `Game`, it has a family of equilibria, shifts of one another, and `solve` returns one of
# them and says so ([chapter 11](11_several_equilibria.ipynb)).
#
# ## An exchange rate
#
# Any increasing grid will do. For a geometric Brownian motion we take a geometric one on the positive
# half-line. One bank wants the rate at 1.3 and the other at 0.9.

# %%
banks = catalogue.example("exchange_rate")
rates = qg.solve(banks.game, banks.grid)
exact = qg.refine(rates)
run = qg.simulate(exact, start=1.0, paths=2000, seed=2)
for mean, error, player in zip(run.means, run.stderrs, exact.players, strict=True):
    print(f"{player}; payoff {player.payoff(1.0):.2f}, simulated {mean:.2f} ± {error:.2f}")

# %% publish="8_exchange_rate"
figure, (left, right) = plots.panels(1, 2, width=5, width_ratios=(2, 3))
plots.draw_payoff(left, rates, both=True)
plots.draw_path(right, run)
figure.suptitle(plots.caption(banks.game), fontsize=10)
figure

# %% [markdown]
# ## Endless exchanges
#
# If a player gains more from her opponent's push than it costs her to undo it, she would do so for
# ever. That is detected, and never reported as a success.

# %%
greedy = qg.Player(discount=0.1, running="-(x - 1)^2", cost="10 + 2d", gain="12 + 2d")
endless = qg.solve(qg.Game(0, 1, (greedy, duel.players[1])), qg.Grid.uniform(6, 1 / 16))
print(f"status {endless.status}, of the {endless.degeneracy} kind; success is {endless.success}")
