# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # 11. Several equilibria
#
# `solve` returns one equilibrium. Are there others, and what does it mean when it finds none?
# **All parameters here are ours,** but for those of the paper's linear game.
#
# ## Breaking the symmetry
#
# Player 1's running payoff has two peaks, and she prefers the upper one. Player 2 is her mirror
# image. `equilibria` solves the pasting conditions from thousands of starting points, without
# assuming symmetry, and certifies each root by a best response.

# %%
import numpy as np

import qvigames as qg
from qvigames import catalogue, plots

wells = catalogue.game("double_well")
found = qg.equilibria(wells)
found

# %% publish="11_three_equilibria"
found.plot()

# %% [markdown]
# In equilibrium 0 each player pushes towards her own favourite peak. In the other two, one of them
# gives way, and both keep the state near the other's favourite. The winner then does far better than
# under symmetry, and the loser far worse. Nothing in the game says who wins.
#
# ## The best-response map
#
# Give player 1 a threshold, let player 2 reply, and let player 1 reply to that. Where her threshold
# comes back unchanged, and her target too, there is an equilibrium.

# %% publish="11_crossings"
qg.response_map(wells.without_symmetry(), qg.Grid.uniform(3.5, 1 / 24), points=36).plot()

# %% [markdown]
# The left curve crosses the diagonal three times. At the middle crossing, the symmetric equilibrium,
# it is steeper than the diagonal: best responses lead *away* from it, towards one of the other two.
# Newton's method finds it all the same.
#
# ## A family
#
# In the paper's linear game, moving both players' strategies by the same distance changes each payoff
# by a constant, and so changes nobody's incentives. Without the symmetry there is a continuum of
# equilibria, which is reported once.

# %%
linear = catalogue.game("linear").without_symmetry()
qg.equilibria(linear)

# %% publish="11_family"
grid, member = qg.Grid.uniform(6, 1 / 64), np.array([(-2.828, 1.531), (2.828, -1.531)])
shifts = [-1.5, 0, 1.5]
members = [qg.solve(linear, grid, guess=member + shift) for shift in shifts]
print("Nash gaps:", [s.nash_gap for s in members], "in a family:", [s.family for s in members])

figure, (ax,) = plots.panels(width=7, height=2.2)
plots.draw_strategies(ax, members, [f"shifted by {shift}" for shift in shifts])
figure

# %% [markdown]
# ## A game that fails, and why
#
# Make the peaks deeper and the pushes dearer, and `solve` finds no symmetric equilibrium. It says what
# it saw; an arrow runs from a threshold to its target.

# %%
pair = catalogue.example("mirror_pair")
qg.solve(pair.game, pair.grid)

# %% publish="11_jump"
qg.response_map(pair.game, qg.Grid.uniform(3, 1 / 32), points=36).plot()

# %% [markdown]
# The right curve jumps over the diagonal. Against an opponent who aims at her own favourite peak, it
# is best to give way; against one who gives way, it is best not to. So no strategy is a best response
# to its own mirror image. The two halves of that cycle are an equilibrium, though, once the players
# may differ.

# %%
qg.equilibria(pair.game)

# %% [markdown]
# ## Three methods
#
# The paper's Algorithm 1 improves on an earlier *relaxation scheme* for general games. That scheme
# takes a player's region generously, as $\{Mv - v \ge -r\}$, lets her opponent solve a control problem
# on the rest, and shrinks the slack $r$ at each iteration. `method="relaxation"` is our reconstruction
# of it, made without its authors' text.

# %% publish="11_three_methods"
rows = []
for name in ("cash", "linear", "hard_ou", "parabolic"):
    example = catalogue.example(name)
    for method in ("relaxation", "paper", "default"):
        if method != "paper" or example.game.symmetric:
            s = qg.solve(example.game, example.grid, method=method, warn=False)
            result = {
                "status": s.status,
                "threshold": s.threshold,
                "Nash gap": round(s.nash_gap, 3),
            }
            rows.append({"game": name, "method": method} | result)
qg.Table.from_rows(rows)

# %% [markdown]
# The two iterations on payoffs can cycle where Newton's method does not. The relaxation scheme also
# depends on its first guess, as the paper remarks. Here it starts from zero, from the payoffs of a
# coarse solution, and from those of the default method's solution on the same grid.

# %% publish="11_first_guess"
cubic = catalogue.example("cubic_duel")
guesses = {
    "zero": None,
    "a coarse solution": qg.solve(cubic.game, qg.Grid.uniform(2, 1 / 16)),
    "the answer": qg.solve(cubic.game, cubic.grid),
}
options = {"method": "relaxation", "slack": 1e-3, "warn": False}
ends = [qg.solve(cubic.game, cubic.grid, initial=guess, **options) for guess in guesses.values()]
for name, s in zip(guesses, ends, strict=True):
    print(f"from {name}: {s.status}.", *s.warnings)

figure, (ax,) = plots.panels(width=7.5, height=2.4)
plots.draw_strategies(ax, ends, [f"from {name}" for name in guesses])
figure.suptitle(plots.caption(cubic.game), fontsize=10)
figure

# %% [markdown]
# Three guesses give three answers. In the first two, one player pushes to the edge of the grid and the
# other gives up. Those are equilibria of the game on this grid only, and the warnings say so.
# [The methods page](../docs/methods.md#several-equilibria) gives the search's record on random games.
