# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # 7. The explorer
#
# Pick a game and drag its sliders. The upper panel has the payoffs, with each player's intervention
# region shaded. Below it the game is played, beside the density of the state in the long run.
#
# For a game of your own, choose the group *Your own*, type [formulas](../docs/formulas.md) and press
# Enter. `x` is the state and `d` the size of a push; any other name can become a slider. *Undo* takes
# back one change at a time.
#
# Until you run the cell below, you see only its picture. `make app` serves the explorer alone, and
# [the manual](../docs/explorer.md) describes each control.

# %%
import qvigames as qg

explorer = qg.explore()
explorer

# %% [markdown]
# *Both methods* sets Algorithm 1 beside the default method, and *Algorithm 1, step by step* plays its
# iterates, so that you can watch it cycle. *All equilibria* searches for others.
#
# ## Keeping the result
#
# The solution on show is `explorer.solution`, and `explorer.snippet` is Python that reproduces it.

# %%
print(explorer.snippet)

# %% [markdown]
# The buttons under the picture download the result, a CSV table, the figure and the snippet. The result
# is one [file](../docs/files.md) that also holds the game, so it can be refined or solved again.
# *Open a result* brings it back, as does `qg.explore(path)`.

# %%
import tempfile

with tempfile.TemporaryDirectory() as folder:
    explorer.save(f"{folder}/linear.npz")
    loaded = qg.load(f"{folder}/linear.npz")
qg.refine(loaded)

# %% [markdown]
# `qg.explore(game)` opens on a game of your own, and `qg.explore(solution)` on a solution, with its
# grid and its settings.
