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

# %% publish="5_cycle"
import numpy as np

import qvigames as qg
from qvigames import catalogue, plots

game, exact = catalogue.game("linear"), qg.closed_forms.linear_game()
grid = qg.Grid.uniform(4, 1 / 16)
paper, default = qg.solve(game, grid, method="paper"), qg.solve(game, grid)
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
# which one exact best response gives. Some grids have no exact solution. It then returns the
# candidate with the least gap, as `approximate`.

# %% publish="5_default_method"
steps = 2.0 ** -np.arange(11)
ours = qg.refinement_table(game, 4, steps, exact, warn=False)
theirs = qg.refinement_table(game, 4, steps[:9], exact, method="paper", warn=False)
ours

# %% publish="5_both_methods"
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
# only like $h$, since it is not flat in the *opponent's* threshold. On other games, of our own choice,
# the difference is one of kind:

# %%
for name in ("hard_ou", "hard_quartic"):
    example = catalogue.example(name)
    for method in ("paper", "default"):
        s = qg.solve(example.game, example.grid, method=method, warn=False)
        marks = f"threshold {s.threshold:.3f}, target {s.threshold_target:.3f}"
        print(f"{name:13}{method:8}{s.status:12}{marks}, Nash gap {s.nash_gap:.3f}")

# %% [markdown]
# ## Off the grid
#
# `refine` starts from a grid's answer and solves the continuous problem: the ODE between the
# thresholds, value matching at both, smooth pasting, and the target's first-order condition. It then
# checks the inequalities, and refuses with a reason if they fail.

# %%
refined = qg.refine(default)
refined

# %% publish="5_refined"
x = np.linspace(-4, 4, 801)
figure, (ax,) = plots.panels(width=7)
for label, values in {
    "default": np.interp(x, default.x, default.payoff),
    "Algorithm 1": np.interp(x, paper.x, paper.payoff),
    "refined": refined.payoff(x),
}.items():
    ax.semilogy(x, np.maximum(abs(values - exact.payoff(x)), 1e-10), label=label)
ax.set(xlabel="state $x$", ylabel="error, down to 1e-10")
plots.legend(ax, loc="center right")
figure.suptitle(plots.caption(game) + ",  $h = 1/16$", fontsize=10)
print("within 1e-10 of the closed form:", abs(refined.payoff(x) - exact.payoff(x)).max() < 1e-10)
figure

# %%
qg.verify(default)

# %% [markdown]
# ## A check by simulation
#
# Monte Carlo shares no discretization with the solver. We start near player 1's threshold.

# %% publish="5_path"
run = qg.simulate(refined, start=-2.5, paths=20_000, seed=1, keep=50)
for mean, error, player in zip(run.means, run.stderrs, refined.players, strict=True):
    print(f"simulated {mean:.1f} ± {error:.1f}, solved {player.payoff(-2.5):.1f}")

both_push = next(k for k, p in enumerate(run.paths) if {q.player for q in p.pushes} == {1, 2})
figure = run.plot(both_push)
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
# The Nash gap is zero, and the answer is wrong: it solves the grid's game. With no grid, `solve` adds
# *tails* of ever longer steps, out to where nothing matters any more, and so solves the user's.

# %% publish="5_whole_line"
whole = qg.solve(idle)
truth, x = qg.refine(whole).players[1], np.linspace(-6, 4, 201)

figure, (ax,) = plots.panels(width=7)
ax.plot(x, truth.payoff(x), color=plots.SKY, linewidth=5, label="refined")
ax.plot(x, whole.players[1].payoff_at(x), color=plots.BLUE, label="no grid")
ax.plot(narrow.x, narrow.players[1].payoff, "--", color=plots.RED, label="Neumann ends at ±4")
ax.set(xlabel="state $x$", ylabel="player 2's payoff")
plots.legend(ax)
figure.suptitle(plots.caption(idle), fontsize=10)
for name, s in (("Neumann ends", narrow), ("no grid", whole)):
    second = s.players[1]
    print(f"{name}: threshold {second.threshold:.2f}, payoff {second.payoff_at(0):.1f} at 0")
figure

# %% [markdown]
# On the whole line a payoff may also be infinite, which no grid can show. Here a push of size $\delta$
# earns $10\delta$ and costs $1 + 2\delta$.

# %%
runaway = qg.solve(qg.ControlProblem(0, 1, 0.1, running="x", cost="1 + 2d"))
print(runaway.status, "-", runaway.message.split(". ")[0])

# %% [markdown]
# [The methods page](../docs/methods.md) gives the default method's record on random games.
