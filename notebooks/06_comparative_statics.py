# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # 6. Comparative statics
#
# How does an equilibrium move with the game's parameters? `sweep` solves the game for each value. We
# vary the paper's linear game, whose closed form checks every point; the ranges are ours.
#
# ## A sweep
#
# Give `sweep` a function that makes the game, and the values of one or more of its arguments.

# %%
import numpy as np

import qvigames as qg
from qvigames import catalogue, plots


def linear(fixed_cost=100, volatility=0.15, fixed_gain=0):
    return catalogue.game("linear", c0=fixed_cost, sigma=volatility, g0=fixed_gain)


# %%
grid, costs = qg.Grid.uniform(8, 1 / 256), np.linspace(5, 300, 20)
by_cost = qg.sweep(linear, {"fixed_cost": costs}, grid, progress=False)
print(f"{by_cost.success.sum()} of {len(by_cost)} solved")

# %% [markdown]
# The result holds arrays, such as `by_cost.threshold`, and `plot()` draws them. We lay the closed form
# under each curve.


# %%
def plot_over(result, exact):
    ((name, values),) = result.parameters.items()
    curves = np.transpose([(e.threshold, e.threshold_target, e.payoff(0)) for e in exact])
    error = abs(curves[:2] - [result.threshold, result.target]).max()
    print(f"thresholds and targets are within {error / grid.step:.1f} steps of the closed form")

    figure = result.plot()
    for ax, curve in zip(figure.axes, curves, strict=True):
        ax.plot(values, curve, color="0.8", linewidth=7, zorder=1, label="closed form")
    plots.legend(figure.axes[0])
    varied = name.replace("_", " ")
    figure.suptitle(f"{plots.caption(linear())},  with the {varied} varied", fontsize=10)
    return figure


# %% publish="6_fixed_cost"
plot_over(by_cost, [qg.closed_forms.linear_game(c0=cost) for cost in costs])

# %% [markdown]
# For a small fixed cost $c_0$, the size of the push grows like $(c_0\sigma^2)^{1/3}$, the cube-root
# law of impulse control. So the volatility should act in much the same way.

# %% publish="6_volatility"
sigmas = np.linspace(0.03, 0.5, 20)
by_volatility = qg.sweep(linear, {"volatility": sigmas}, grid, progress=False)
plot_over(by_volatility, [qg.closed_forms.linear_game(sigma=sigma) for sigma in sigmas])

# %% [markdown]
# Dearer pushes and a livelier state both make a player wait longer. Her payoff at zero falls with
# the volatility, but for all but small fixed costs it *rises* with the cost: a dear push restrains
# her opponent too.
#
# ## Where the game degenerates
#
# A round trip, her push and then her opponent's, costs a player $c_0 - g_0$. Once that is not
# positive, the players exchange pushes for ever ([chapter 3](03_no_equilibrium.ipynb)).

# %%
ranges = {"fixed_cost": np.arange(10, 101, 10), "fixed_gain": np.arange(0, 101, 10)}
result = qg.sweep(linear, ranges, qg.Grid.uniform(4, 1 / 16), progress=False)

round_trip = np.subtract.outer(ranges["fixed_cost"], ranges["fixed_gain"])
degenerate = result.status == "degenerate"
print("degenerate just where gain >= cost:", np.array_equal(degenerate, round_trip <= 0))
print("solved everywhere else:", result.success[round_trip > 0].all())

# %% publish="6_degeneracy_map"
figure = result.plot()
common = plots.caption(linear(), ["drift", "volatility", "discount", "running"])
figure.suptitle(common + r",  $c = c_0 + 15\delta$,  $g = g_0 + 15\delta$", fontsize=10)
figure

# %% [markdown]
# As the gain nears the cost, the target nears the opponent's threshold, and the next push comes ever
# sooner.
#
# ## Keeping the numbers, and using more cores
#
# With `refine=True` a sweep reports the continuous solution, so that its curves are smooth even on a
# coarse grid, and with `checkpoint=` it can [resume](../docs/sweeps.md) after an interruption.
#
# A point that fails is recorded with its error, and the others are kept. `to_frame()` and `to_csv()`
# give one row for each point.

# %%
small = qg.sweep(linear, {"fixed_cost": [-1, 50, 100]}, qg.Grid.uniform(4, 1 / 64), progress=False)
print(small.to_frame()[["fixed_cost", "threshold", "target", "status"]].to_csv(index=False))
print(small.message[0])

# %% [markdown]
# `n_jobs=-1` uses every core, with the same results. With the `cluster` extra installed, the same
# call runs on a Dask cluster:
#
# ```python
# import joblib
# from distributed import Client
#
# with Client(), joblib.parallel_config(backend="dask"):
#     result = qg.sweep(linear, ranges, qg.Grid.uniform(4, 1 / 16))
# ```
