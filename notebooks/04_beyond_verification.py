# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # 4. Beyond the Verification Theorem
#
# The Verification Theorem says that a solution of [the system](00_the_method.ipynb) is an equilibrium
# if it is regular: each best impulse is unique, and the payoff is continuous, and continuously
# differentiable wherever the opponent waits. What do solutions look like when that fails? This chapter
# follows section 3.4 of the paper.
#
# Where two distant targets $y_1, y_2$ tie, $Mv$ is the larger of two smooth functions
# $v(y_i) - c(x, y_i - x)$, so it has a kink. The opponent is pushed to different places on the two
# sides of the mirror point, and nothing makes *her* indifferent, so her payoff jumps.
#
# **Whose parameters?** The step $h = 0.01$ and the three kinds of game are the paper's. The numbers
# are ours. As in the paper, the scheme has a *limit on impulses*: a push from $x$ must stop short of
# $-x$. The game itself has no such limit, so a solution that leans on it is suspect.

# %%
import numpy as np

import qvigames as qg
from qvigames import catalogue, plots


def paper(name, step=0.01, impulses="short", **parameters):
    """Algorithm 1 on a game of the catalogue. Its warnings are kept for `print_warnings`."""
    example = catalogue.example(name)
    game = example.game.with_parameters(**parameters)
    grid = qg.Grid.uniform(example.grid.extent, step)
    options = {"impulses": impulses, "boundary_slopes": example.slopes, "inner": "howard"}
    return qg.solve(game, grid, method="paper", warn=False, **options)


def print_warnings(solution):
    for warning in solution.warnings:
        print(f"Warning at h = {solution.grid.step:g}: {warning}")


# %%
def show(solution):
    figure, (left, right) = plots.panels(1, 2, width=4.8, height=3.3)
    plots.draw_payoff(left, solution)
    plots.draw_targets(right, solution)
    figure.suptitle(plots.caption(solution.game) + ",  $h = 0.01$", fontsize=10)
    print(f"{solution.status}, threshold {solution.threshold:.2f}, gap {solution.nash_gap:.6f}")
    print_warnings(solution)
    return figure


def describe(solution):
    """A row of a table: the threshold, the target from the grid's end, and her outermost switch."""
    print_warnings(solution)
    switches = solution.x[solution.players[0].switches()]
    return {
        "h": f"{solution.grid.step:g}",
        "impulses": solution.settings["impulses"],
        "status": solution.status,
        "threshold": solution.threshold,
        "far target": solution.target[solution.intervenes][0],
        "switch": switches[0, 0] if switches.size else None,
        "Nash gap": round(solution.nash_gap, 4),
    }


# %% [markdown]
# ## A convex cost
#
# Two short pushes can be cheaper than one long one, so from far away she chains them.

# %% publish="4_chained"
chained = paper("chained")
show(chained)

# %% [markdown]
# The target jumps where she goes from one push to two, near $-3.8$, and from two to three, near
# $-6.3$. The two switches differ. At the outer one her payoff has a kink, and it jumps at the mirror
# point. At the inner one there is a thin white stripe, in which she *waits*.

# %%
stripe = chained.x[~chained.intervenes & (chained.x < chained.threshold)]
print(f"She waits on {stripe.size} nodes, from {stripe[0]:.2f} to {stripe[-1]:.2f}.")
qg.verify(chained)

# %% [markdown]
# `verify` tests each condition of the theorem. It counts a feature of a few steps as a kink or a
# jump, so it names both switches. The paper describes jumps and no stripe; we return to that
# in the closer look below.
#
# ## Forcing the opponent
#
# The paper's second game has a quadratic running payoff, a concave cost and a linear gain. From far
# away the player pays a little more to reach her opponent's region. The opponent then pays to bring
# the state back, and she collects the gain. Here is a game that does so.

# %% publish="4_forcing"
forcing = paper("forcing_at_border")
show(forcing)

# %%
qg.verify(forcing)

# %% [markdown]
# From below $-4$ she pushes to the very first node of her opponent's region. The paper says that it
# puts no limit on impulses, and that finer grids agree. Both hold for this game.

# %% publish="4_forcing"
runs = [forcing, *(paper("forcing_at_border", step) for step in (0.005, 0.0025))]
runs.append(paper("forcing_at_border", impulses="unrestricted"))
qg.Table.from_rows([describe(s) for s in runs])

# %%
whole_line = qg.solve(forcing.game)
print(f"On the whole line: threshold {whole_line.threshold:.2f}, success {whole_line.success}")
print(f"From x = -4.5 she pushes to {np.interp(-4.5, whole_line.x, whole_line.target):.2f}")

# %% [markdown]
# ## The same game with no gain
#
# Without the gain there is no reason to force, and the solution is regular again.

# %% publish="4_no_forcing"
regular = paper("forcing_at_border", g0=0, g1=0)
show(regular)

# %%
qg.verify(regular)

# %% [markdown]
# In all three games the Nash gap is zero. So whatever the theorem covers, these strategies are exact
# equilibria of the game on the grid.
#
# ## Forcing that is owed to the limit
#
# The cost above has a linear term, $2\delta$, and the gain per unit is below it. That matters. Take the
# cost $10 + 20\sqrt\delta$ of [chapter 1](01_fixed_grid.ipynb) and the gain $6\delta$, and the picture is
# much the same, but it comes with a warning.

# %% publish="4_forcing_by_limit"
by_limit = paper("forcing")
show(by_limit)

# %% [markdown]
# The limit binds at the very jump that the figure shows: there she pushes as far as the scheme allows.
# Nor does this solution survive a finer step, or the lifting of the limit.

# %% publish="4_forcing_by_limit"
runs = [by_limit, paper("forcing", 0.005), paper("forcing", impulses="unrestricted")]
qg.Table.from_rows([describe(s) for s in runs])

# %%
print(qg.verify(by_limit)["whole line"].detail)
print(qg.solve(by_limit.game).status)

# %% [markdown]
# On the whole line this game is `unbounded`. A push of length $\delta$ far into the opponent's region
# costs about $20\sqrt\delta$, and the push back earns her about $6\delta$, so a longer push is always
# better in the end. The same holds for any positive gain per unit, if the cost's slope falls to zero
# and the opponent keeps pushing back. So this figure shows an equilibrium of the *limited* game on one
# grid, and no more. We do not know which of the two kinds the paper's own game is.
#
# ## A closer look at a jump
#
# This goes past the paper. At a convex kink, waiting an instant gains of order $\sqrt{dt}$ and loses
# of order $dt$, so a player should not act exactly there. That is the stripe near $\pm 3.8$ in the first
# figure. We look for one at player 2's outer switch, near $x = 6.28$, on finer grids. The default
# method solves them, since Algorithm 1 cycles on some.

# %%
halved = paper("chained", 0.005)
print(f"Algorithm 1 at h = 0.005: {halved.status}")
print_warnings(halved)

grids = {step: qg.Grid.uniform(8, step) for step in (0.01, 0.004, 0.001)}
finer = {step: qg.solve(chained.game, grid, boundary_slopes=(4, 0)) for step, grid in grids.items()}
for step, s in finer.items():
    print(f"h = {step}: conditions that fail: {qg.verify(s).failed}")

# %% publish="4_close_up"
figure, axes = plots.panels(1, 3, sharey=True)
for ax, (step, s) in zip(axes, finer.items(), strict=True):
    near = abs(s.x - 6.285) < 0.04
    acts = near & s.players[1].intervenes
    waits = near & ~acts
    ax.plot(s.x[acts], s.payoff[acts], ".", color=plots.BLUE, label="player 2 intervenes")
    ax.plot(s.x[waits], s.payoff[waits], "o", color=plots.INK, mfc="none", label="both wait")
    ax.set_title(f"$h = {step}$: {waits.sum()} waiting nodes", fontsize=10)
    ax.set_xlabel("state $x$")
axes[0].set_ylabel("player 1's payoff")
plots.legend(axes[0], loc="lower left")
figure.suptitle(plots.caption(chained.game), fontsize=10)
figure

# %% [markdown]
# A thin interval of waiting opens in place of the switch, and across it player 1's payoff is steep but
# continuous. So the jumps of this game appear to be layers that $h = 0.01$ does not resolve. The
# forcing game has less noise, and its layer is thinner than any step that we used for it. It shows on a
# grid with extra nodes around the switch.

# %%
half = np.unique(np.round([*np.arange(0, 6.005, 0.01), *np.arange(3.95, 4.05, 0.0002)], 6))
uneven = qg.Grid([*-half[:0:-1], *half])
s = qg.solve(forcing.game, uneven, boundary_slopes=catalogue.example("forcing_at_border").slopes)
stripe = s.x[~s.intervenes & (s.x < s.threshold)]
print(f"She waits on {stripe.size} nodes, from {stripe[0]:.4f} to {stripe[-1]:.4f}.")

# %% [markdown]
# ## Try it
#
# At what fixed gain does forcing come into view? At 17 it reaches her threshold, where the limit
# binds, and Algorithm 1 cycles.


# %%
def draw(left, right, fixed_gain):
    s = paper("forcing_at_border", g0=fixed_gain)
    plots.draw_payoff(left, s)
    plots.draw_targets(right, s)
    left.set_title("\n".join(text.partition(":")[0] for text in s.warnings), fontsize=10)
    right.set_title(s.status, fontsize=10)


qg.interact(draw, fixed_gain=[0, 10, 13, 14, 14.5, 15, 15.5, 16, 17])
