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
# image. `equilibria` solves the conditions that [`refine`](05_past_the_paper.ipynb) solves, from
# thousands of starting points and without assuming symmetry. It certifies each root by a best response.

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

# %%
responses = qg.response_map(wells.without_symmetry(), qg.Grid.uniform(3.5, 1 / 24), points=36)

# %% publish="11_crossings"
figure = responses.plot()
for ax, name in zip(figure.axes, ("threshold", "threshold_target"), strict=True):
    states = [getattr(exact, name) for exact in found.refined]
    ax.plot(states, states, "o", color=plots.RED, mfc="none", ms=11, mew=1.5, label="equilibrium")
    for number, state in enumerate(states):
        ax.annotate(number, (state, state), (-16, 4), textcoords="offset points", color=plots.RED)
plots.legend(figure.axes[0])
figure

# %% [markdown]
# The rings are the three equilibria, numbered as above. The left curve crosses the diagonal at each. At
# the middle one, the symmetric equilibrium, it is steeper than the diagonal: best responses lead *away*
# from it, towards one of the other two. Newton's method finds it all the same.
#
# For the right curve, each target is paired with a threshold that comes back unchanged. Some targets
# have several, so the curve has branches, and the sweep misses the one through equilibrium 0.
#
# ## A family
#
# In the paper's linear game, moving both players' strategies by the same distance changes each payoff
# by a constant, and so changes nobody's incentives. Without the symmetry there is a continuum of
# equilibria, which is reported once.

# %%
linear = catalogue.game("linear").without_symmetry()
family = qg.equilibria(linear)
family

# %% [markdown]
# To get another member, shift this one's thresholds and targets, and give them to `solve` as a guess.

# %%
member = np.array([(player.threshold, player.threshold_target) for player in family[0].players])
shifts = [-1.5, 0, 1.5]
members = [qg.solve(linear, qg.Grid.uniform(6, 1 / 64), guess=member + shift) for shift in shifts]
print("Nash gaps:", [s.nash_gap for s in members], "in a family:", [s.family for s in members])

# %% publish="11_family"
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
    paper = ["paper"] if example.game.symmetric else []
    for method in ["relaxation", *paper, "default"]:
        s = qg.solve(example.game, example.grid, method=method, warn=False)
        row = {"game": name, "method": method, "status": s.status}
        rows.append(row | {"threshold": s.threshold, "Nash gap": round(s.nash_gap, 3)})
        for warning in s.warnings:
            print(f"{name}, {method}: {warning}")
qg.Table.from_rows(rows)

# %% [markdown]
# The two iterations on payoffs can cycle where Newton's method does not. The relaxation scheme also
# depends on its first guess, as the paper remarks. Here it starts from zero, from the payoffs of a
# coarse solution, and from those of the default method's solution on the same grid.

# %%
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

# %% publish="11_first_guess"
figure, (ax,) = plots.panels(width=7.5, height=2.4)
plots.draw_strategies(ax, ends, [f"from {name}" for name in guesses])
figure.suptitle(plots.caption(cubic.game), fontsize=10)
figure

# %% [markdown]
# Three guesses give three answers. In the first two, one player pushes to the edge of the grid and the
# other gives up. Those are equilibria of the game on this grid only, and the warnings say so.
# [The manual](../docs/accuracy.md#Several-equilibria) gives the search's record on random games.
