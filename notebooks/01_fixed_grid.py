# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # 1. Games on a fixed grid
#
# Few impulse games can be solved by hand. Can one iteration solve many of them on a grid, and how
# can we tell that it has? This chapter follows section 3.1 of the paper.
#
# As [chapter 0](00_the_method.ipynb) explains, player 1's payoff $v$ in a symmetric game solves
#
# $$
# \max\{Lv + f,\ Mv - v\} = 0 \ \text{ where the opponent waits}, \qquad
# Hv - v = 0 \ \text{ where the opponent acts.}
# $$
#
# **Algorithm 1** lets the opponent mirror the current strategy, finds the best response, and repeats.
# We watch *Diff*, the relative change in $v$, and *maxResQVIs*, the largest residual of this system.
#
# **Whose parameters?** The step $h = 0.01$, the start $v = 0$ and the cost $10 + 20\sqrt\delta$ are
# the paper's. All other parameters are ours, chosen to show what the paper's text describes.
#
# ## Six games
#
# Each game of the `catalogue` comes with a grid, and with the payoff's slopes at its ends.

# %%
import qvigames as qg
from qvigames import catalogue, plots


def paper(name, step=0.01, **options):
    example = catalogue.example(name)
    grid = qg.Grid.uniform(example.grid.extent, step)
    return qg.solve(example.game, grid, method="paper", boundary_slopes=example.slopes, **options)


# %% publish="1_six_games"
names = ["linear_payoff", "quadratic", "quartic", "stagnation", "ou", "root_cost"]
solutions = {name: paper(name) for name in names}
plots.gallery(solutions.values())

# %% [markdown]
# The payoff is red where player 1 intervenes, and player 2's region is shaded blue. Each payoff
# leaves the red region smoothly, since its owner chooses that border, and has a corner at the blue
# one, which she does not choose. With the quadratic and quartic payoffs she dislikes high states too,
# and relies on her opponent to bring them down.

# %% publish="1_six_games"
rows = [
    {
        "game": s.name,
        "status": s.status,
        "threshold": s.threshold,
        "far target": s.target[s.intervenes][0],
        "near target": s.threshold_target,
        "v(0)": s.payoff_at(0),
        "Nash gap": round(s.nash_gap, 4),
    }
    for s in solutions.values()
]
qg.Table.from_rows(rows)

# %% [markdown]
# The *far* target is the one from the grid's lower end, and the *near* one from her threshold.
# The last column is not in the paper. It is the most that a player could gain by deviating, found by
# an exact best response, and it certifies five of the six as exact equilibria on this grid.
#
# ## Convergence

# %% publish="1_convergence"
figure, axes = plots.panels(2, 3, height=2.5, sharey=True)
for ax, solution in zip(axes, solutions.values(), strict=True):
    plots.draw_history(ax, solution)
    ax.set_title(solution.name, fontsize=10)
figure

# %% [markdown]
# Once the strategy stops changing, the iteration is a linear contraction and both measures fall
# geometrically. They are drawn down to $10^{-8}$, clear of the rounding noise. In the fourth game the
# strategy never stops changing.
#
# ## Stagnation, and a finer step
#
# There the iterates alternate between two neighbouring thresholds. The paper cures its own example by
# halving the step. That works for our game if the fixed cost is 28, but not if it is 30: whether an
# exact solution is reached depends on where the nodes fall.

# %% publish="1_stagnation"
figure, axes = plots.panels(2, 2, width=5.2, height=2.6, sharey=True)
cases = [(name, step) for name in ("cured", "stagnation") for step in (0.01, 0.005)]
for ax, (name, step) in zip(axes, cases, strict=True):
    s = paper(name, step)
    plots.draw_history(ax, s)
    ax.set_title(f"{plots.caption(s.game)}\n$h = {step}$: {s.status}", fontsize=9)
    fixed_cost = s.game.parameters["c0"]
    print(f"fixed cost {fixed_cost:g}, h = {step}: {s.status}, Nash gap {s.nash_gap:.5f}")
figure

# %% [markdown]
# ## The residual's spike
#
# At the opponent's border the payoff has a corner. If that border is misplaced by one node, $Lv$ is
# taken across the corner and is of order $1/h$. Below is the worst iterate in the cycle of a
# mean-reverting game.

# %%
cycle = paper("spike")
last_turn = range(cycle.iterations - cycle.period, cycle.iterations)
worst = max(last_turn, key=lambda k: cycle.history[k].residual)
spike = paper("spike", max_iter=worst + 1)

residual = spike.scheme().residual(spike.payoff)
print(f"maxResQVIs {abs(residual).max():.0f}, at x = {spike.x[abs(residual).argmax()]:.2f}")
print(f"Nash gap {spike.nash_gap / abs(spike.payoff).max():.1e} of the largest payoff")

# %% publish="1_residual_spike"
figure, (left, right) = plots.panels(1, 2, width=4.5)
plots.draw_payoff(left, spike)
plots.draw_residual(right, spike.x, residual)
figure.suptitle(plots.caption(spike.game), fontsize=10)
figure

# %% [markdown]
# A residual above a thousand sits beside strategies that are very nearly an equilibrium. The residual
# alone is a poor judge.
#
# ## Targets
#
# The target $y$ solves $v'(y) = \partial_\delta c(x, y - x)$. With an affine cost the right side is a
# constant, so there is one target. With $c = 10 + 20\sqrt\delta$ a longer push is cheaper at the
# margin, and from farther away she pushes higher.

# %% publish="1_targets"
figure, axes = plots.panels(1, 2, width=5.2, sharey=True)
for ax, name in zip(axes, ("ou", "root_cost"), strict=True):
    s = solutions[name]
    ax.plot(s.x[s.intervenes], s.target[s.intervenes], color=plots.RED)
    ax.set(xlabel="state $x$", ylabel="target $x + \\delta(x)$")
    ax.set_title(plots.caption(s.game), fontsize=9)
figure

# %% [markdown]
# The stairs are the grid's step.
#
# ## Try it
#
# On which steps does the stagnating game converge?


# %%
def draw(left, right, step):
    s = paper("stagnation", step)
    plots.draw_payoff(left, s)
    plots.draw_history(right, s)
    right.set_title(f"{s.status}, Nash gap {s.nash_gap:.1e}", fontsize=10)


qg.interact(draw, step=[0.1, 0.05, 0.04, 0.025, 0.02, 0.0125, 0.01, 0.008, 0.005])
