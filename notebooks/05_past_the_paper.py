# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # 5. Past the paper
#
# Algorithm 1 cycles on five of the seven grids of the paper's own table. Why, and what can be trusted
# instead? The game is the paper's linear game; the methods of this chapter are ours.
#
# ## Why it cycles
#
# Algorithm 1 plays a best response to its own mirror image. In the linear game, shifting both
# players' strategies by the same amount gives another equilibrium. So if the opponent's threshold
# moves *outwards* by $\varepsilon$, the best reply moves *inwards* by about $\varepsilon$. The map has
# slope near $-1$, and any slight damping is lost once thresholds are rounded to nodes.

# %%
import numpy as np

import qvigames as qg
from qvigames import catalogue, plots

game, exact = catalogue.game("linear"), qg.closed_forms.linear_game()
grid = qg.Grid.uniform(4, 1 / 16)
paper = qg.solve(game, grid, method="paper")
default = qg.solve(game, grid)
print(f"Algorithm 1: {paper.status}; the default method: {default.status}")

# %% publish="5_cycle"
thresholds = np.array([record.threshold for record in paper.history])

figure, (left, right) = plots.panels(1, 2, width=4.6, height=3.4)
left.plot(range(1, thresholds.size + 1), thresholds, ".-", linewidth=0.8, label="Algorithm 1")
left.axhline(default.threshold, color=plots.RED, label="an exact solution on this grid")
left.set(xlabel="iteration", ylabel="threshold", xticks=range(0, 21, 5))
plots.legend(left)
right.plot(thresholds[:-1], thresholds[1:], "o", label="successive iterates")
right.axline((exact.threshold,) * 2, slope=-1, color=plots.GREY, linestyle="--", label="slope $-1$")
right.set(xlabel="threshold at $k$", ylabel="threshold at $k + 1$")
plots.legend(right)
figure.suptitle(plots.caption(game) + ",  $h = 1/16$", fontsize=10)
figure

# %% [markdown]
# ## The default method
#
# A slope of $-1$ defeats iteration but is ideal for Newton's method. The default method starts where
# the payoff pastes smoothly, reads each best response's threshold and target to a fraction of a step,
# takes Newton steps on them, and then tries the neighbouring strategies. It judges every candidate
# by its **Nash gap**,
#
# $$
# \max_x \Big\{ \sup_{\varphi} J(x; \varphi, \varphi_2) - J(x; \varphi_1, \varphi_2) \Big\},
# $$
#
# with $J$ the [payoff](00_the_method.ipynb) of a pair of strategies. One exact best response gives the
# gap. Some grids have no exact solution, and the method then returns the candidate with the least gap,
# as `approximate`. The error below is against the closed form, as a share of the largest payoff.
# With `warn=False` we pass over one warning, here and in the next figure: on the coarsest grid, the
# limit on impulses binds, so that she stops just short of the mirror node.

# %% publish="5_default_method"
steps = 2.0 ** -np.arange(11)
ours = qg.refinement_table(game, 4, steps, exact, warn=False)
ours

# %% publish="5_both_methods"
theirs = qg.refinement_table(game, 4, steps[:9], exact, method="paper", warn=False)

figure, (left, right) = plots.panels(1, 2, width=4.6)
for table, label, marker in ((ours, "default", "o-"), (theirs, "Algorithm 1", "s--")):
    gaps = np.array(table["Nash gap"])
    left.loglog(table["step"], table["error"], marker, label=label)
    right.loglog(table["step"], np.where(gaps > 1e-9, gaps, np.nan), marker[0], label=label)
left.set(xlabel="step $h$", ylabel="error / largest payoff")
right.set(xlabel="step $h$", ylabel="Nash gap, where not zero")
plots.legend(left)
figure.suptitle(plots.caption(game), fontsize=10)
figure

# %% [markdown]
# The gap falls like $h^2$, since a best response is flat at its optimum. The payoff's error falls
# only like $h$, since it is not flat in the *opponent's* threshold.
#
# In the linear game Algorithm 1 at least cycles near the answer. In these two games of ours it does not.

# %%
for name in ("hard_ou", "hard_quartic"):
    example = catalogue.example(name)
    for method in ("paper", "default"):
        s = qg.solve(example.game, example.grid, method=method, warn=False)
        strategy = f"threshold {s.threshold:.3f}, target {s.threshold_target:.3f}"
        print(f"{name:13}{method:8}{s.status:12}{strategy}, Nash gap {s.nash_gap:.3f}")
        for warning in s.warnings:
            print(f"    {warning}")

# %% [markdown]
# ## Off the grid
#
# `refine` starts from a grid's answer and solves the continuous problem. A diffusion that is watched
# only at some nodes is *exactly* a birth-death chain, whose rates come from the solutions of
# $\frac12\sigma^2 V'' + \mu V' - \rho V + f = 0$ between neighbouring nodes. On this *exact chain* a
# payoff has no discretization error. Newton's method moves the nodes at the thresholds and targets
# until the payoff pastes smoothly. A second chain then checks the inequalities, and `refine` refuses
# with a reason if they fail.

# %%
refined = qg.refine(default)
refined

# %%
x = np.linspace(-4, 4, 801)
errors = {
    "default": abs(default.payoff_at(x) - exact.payoff(x)),
    "Algorithm 1": abs(paper.payoff_at(x) - exact.payoff(x)),
    "refined": abs(refined.payoff(x) - exact.payoff(x)),
}
print("within 1e-10 of the closed form:", errors["refined"].max() < 1e-10)

# %% publish="5_refined"
figure, (ax,) = plots.panels(width=7)
for label, error in errors.items():
    ax.semilogy(x, np.maximum(error, 1e-10), label=label)
ax.set(xlabel="state $x$", ylabel="error, down to 1e-10")
plots.legend(ax, loc="center right")
figure.suptitle(plots.caption(game) + ",  $h = 1/16$", fontsize=10)
figure

# %% [markdown]
# `verify` tests the conditions of the [Verification Theorem](04_beyond_verification.ipynb).

# %%
qg.verify(default)

# %% [markdown]
# ## A check by simulation
#
# Monte Carlo shares no discretization with the solver. We start near player 1's threshold.

# %%
run = qg.simulate(refined, start=-2.5, paths=20_000, seed=1, keep=50)
for mean, error, player in zip(run.means, run.stderrs, refined.players, strict=True):
    print(f"simulated {mean:.1f} ± {error:.1f}, solved {player.payoff(-2.5):.1f}")

# %% publish="5_path"
pushers = [{push.player for push in path.pushes} for path in run.paths]
figure = run.plot(pushers.index({1, 2}))  # the first path on which both push
figure.suptitle(plots.caption(game), fontsize=10)
figure

# %% [markdown]
# Each push carries the state across zero and towards the other player's threshold.
#
# ## The whole line
#
# A grid has ends, and the paper's Neumann condition reflects the state there. While both players act
# inside the grid, the state never gets so far. But in the next game player 1 finds pushing too dear, and
# nothing guards the lower end. The grid then acts for her, for free.

# %%
idle = qg.Game(0, 1, (qg.Player(0.2, "tanh(x)", 30), qg.Player(0.1, "-(x + 0.5)^2", "3 + 0.5d")))
narrow = qg.solve(idle, qg.Grid.uniform(4, 1 / 64), warn=False)
narrow

# %% [markdown]
# The Nash gap is zero, but the last row warns that the answer is wrong: it solves only the grid's
# game. With no grid, `solve` works on the exact chain from the start, and returns the continuous
# equilibrium. Long steps cost that chain no accuracy, so *tails* of ever longer steps carry it across
# the whole state space. `error` says how far a second chain, with other nodes and other tails, moves
# the answer. With `ends="open"`, a grid of your own gets the same tails.

# %%
whole = qg.solve(idle)
whole

# %% publish="5_whole_line"
opened = qg.solve(idle, narrow.grid, ends="open")
x = np.linspace(-6, 4, 201)

figure, (ax,) = plots.panels(width=7)
ax.plot(x, opened.players[1].payoff_at(x), color=plots.SKY, linewidth=5, label="open ends at ±4")
ax.plot(x, whole.players[1].payoff_at(x), color=plots.BLUE, label="no grid")
ax.plot(narrow.x, narrow.players[1].payoff, "--", color=plots.RED, label="Neumann ends at ±4")
ax.set(xlabel="state $x$", ylabel="player 2's payoff")
plots.legend(ax)
figure.suptitle(plots.caption(idle), fontsize=10)
figure

# %% [markdown]
# ## The starts for which an answer holds
#
# `solution.valid` is the interval of starts from which the payoffs, the strategies and the Nash gap
# hold. It is usually the whole state space, but not in the next game.

# %%
bounded = qg.solve(qg.SymmetricGame(0, 0.5, 0.1, "2 tanh(x - 0.5)", "2 + 0.3d"))
low, high = bounded.valid
print(f"{bounded.status}: threshold {bounded.threshold:.2f}, target {bounded.threshold_target:.2f}")
print(
    f"valid from {low:.0f} to {high:.0f}; her payoff at the lower end is {bounded.payoff_at(low):.1f}"
)

# %% [markdown]
# Her running payoff is never below $-2$, so waiting for ever is worth about $-2/\rho = -20$ far down. A
# push costs more the farther down she starts, and at last it is worth less than that. When `solve` finds
# no equilibrium that holds for every start, it keeps each player to her whole half-line, and says how
# far out that is her best. From a start between the thresholds, the state never goes there.
#
# ## An infinite payoff
#
# On the whole line a payoff may also be infinite, which no grid can show. Here a push of size $\delta$
# earns $10\delta$ and costs $1 + 2\delta$.

# %%
runaway = qg.solve(qg.ControlProblem(0, 1, 0.1, running="x", cost="1 + 2d"))
print(runaway.status, "-", runaway.message.split(". ")[0])

# %% [markdown]
# [The manual](../docs/accuracy.md) gives the default method's record on random games.
