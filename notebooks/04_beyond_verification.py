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
# are ours.

# %%
import qvigames as qg
from qvigames import catalogue, plots


def paper(name, **parameters):
    example = catalogue.example(name)
    game = example.game.with_parameters(**parameters)
    return qg.solve(game, example.grid, method="paper", boundary_slopes=example.slopes, warn=False)


# %%
def show(solution):
    figure, (left, right) = plots.panels(1, 2, width=4.8, height=3.3)
    plots.draw_payoff(left, solution)
    plots.draw_targets(right, solution)
    figure.suptitle(plots.caption(solution.game) + ",  $h = 0.01$", fontsize=10)
    print(f"{solution.status}, threshold {solution.threshold:.2f}, gap {solution.nash_gap:.6f}")
    return figure


# %% [markdown]
# ## A convex cost
#
# Two short pushes can be cheaper than one long one, so from far away she chains them.

# %% publish="4_chained"
chained = paper("chained")
show(chained)

# %% [markdown]
# The target jumps where she goes from one push to two, and from two to three. The payoff has kinks
# there, and jumps at the mirror points. `verify` tests each condition of the theorem, and finds them.

# %%
qg.verify(chained)

# %% [markdown]
# ## Forcing the opponent
#
# With a concave cost and a gain that grows with the size, from far away she overshoots into the
# opponent's region on purpose. The opponent pays to bring the state back, and she collects the gain.

# %% publish="4_forcing"
forcing = paper("forcing")
show(forcing)

# %%
qg.verify(forcing)

# %% [markdown]
# ## The same game with no gain
#
# Without the gain there is no reason to force, and the solution is regular again.

# %% publish="4_no_forcing"
regular = paper("no_forcing")
show(regular)

# %%
qg.verify(regular)

# %% [markdown]
# In all three games the Nash gap is zero. So whatever the theorem covers, these strategies are exact
# equilibria of the game on the grid.
#
# ## A closer look at a jump
#
# This goes past the paper. At a convex kink, waiting an instant gains of order $\sqrt{dt}$ and loses
# of order $dt$, so a player should not act exactly there. We look at player 2's outer switch, near
# $x = 6.28$, on finer grids that the default method solves.

# %%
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
# continuous. So the jumps of this game appear to be layers that $h = 0.01$ does not resolve.
#
# ## Try it
#
# At what gain does forcing begin?


# %%
def draw(left, right, gain_per_unit):
    s = paper("forcing", g1=gain_per_unit)
    plots.draw_payoff(left, s)
    plots.draw_targets(right, s)
    right.set_title(s.status, fontsize=10)


qg.interact(draw, gain_per_unit=[0, 2, 4, 5, 5.5, 6, 6.25, 6.5])
