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
# \max\{Lv + f,\ Mv - v\} = 0
# $$
#
# where the opponent waits, and $Hv - v = 0$ where the opponent acts.
#
# **Algorithm 1** lets the opponent mirror the current strategy, finds the best response, and repeats.
# We watch *Diff*, the relative change in $v$, and *maxResQVIs*, the largest residual of this system.
#
# **Whose parameters?** The step $h = 0.01$, the start $v = 0$ and the cost $10 + 20\sqrt\delta$ are
# the paper's. All other parameters are ours: we worked from the paper's text, which does not give
# them. So the figures here are counterparts of the paper's, and not copies.
#
# ## Six games
#
# Each game of the `catalogue` comes with a grid, and with the payoff's slopes at its ends.

# %%
from dataclasses import replace

import numpy as np

import qvigames as qg
from qvigames import catalogue, plots


def paper(name, step=0.01, game=None, **options):
    """Algorithm 1 on the catalogue's game `name`, or on another `game` with the same grid."""
    example = catalogue.example(name)
    grid = qg.Grid.uniform(example.grid.extent, step)
    options = {"method": "paper", "boundary_slopes": example.slopes} | options
    return qg.solve(game or example.game, grid, **options)


# %% publish="1_six_games"
names = ["linear_payoff", "quadratic", "quartic", "stagnation", "ou", "root_cost"]
solutions = {name: paper(name) for name in names}
plots.gallery(solutions.values())

# %% [markdown]
# The payoff is red where player 1 intervenes, and player 2's region is shaded blue. Each payoff
# leaves the red region smoothly, since its owner chooses that border, and has a corner at the blue
# one, which she does not choose. With the quadratic and quartic payoffs she dislikes high states too,
# and relies on her opponent to bring them down.
#
# The table gives the paper's three measures. The paper runs each game to the best accuracy that it
# can attain. Those last digits are rounding noise and differ between machines, so we tabulate the
# first iterate with Diff below $10^{-8}$, or the last iterate of a cycle.

# %%
VISIBLE = 1e-8  # smaller numbers may be rounding noise


def settled(solution):
    """The number of the first iterate with Diff below VISIBLE, or else that of the last one."""
    diffs = [record.diff for record in solution.history]
    return next((k for k, diff in enumerate(diffs, start=1) if diff < VISIBLE), len(diffs))


# %% publish="1_six_games"
rows = []
for s in solutions.values():
    record = s.history[settled(s) - 1]
    rows.append(
        {
            "game": s.name,
            "status": s.status,
            "iterations": settled(s),
            "Diff": record.diff,
            "maxResQVIs": record.residual,
            "threshold": s.threshold,
            "far target": s.target[s.intervenes][0],
            "near target": s.threshold_target,
            "v(0)": s.payoff_at(0),
            "Nash gap": round(s.nash_gap, 4),
        }
    )
qg.Table.from_rows(rows, {"Diff": ".1e", "maxResQVIs": ".0e"})

# %% [markdown]
# Diff is a fraction here, where the paper gives a percentage. The *far* target is the one from the
# grid's lower end, and the *near* one from her threshold. The last column is not in the paper. It is
# the most that a player could gain by deviating, found by an exact best response, and it certifies
# five of the six as exact equilibria on this grid.
#
# The paper adds that finer grids corroborate its results, and that poor boundary slopes do little
# harm. We halve the step, and then add 5 to both slopes.

# %%
for name, s in solutions.items():
    finer = paper(name, 0.005)
    poor_slopes = np.add(s.settings["boundary_slopes"][0], 5)
    tilted = paper(name, boundary_slopes=poor_slopes)
    print(s.name)
    for label, other in (("h = 0.005", finer), ("poor slopes", tilted)):
        shift = abs(other.threshold - s.threshold)
        change = abs(other.payoff_at(0) / s.payoff_at(0) - 1)
        print(f"  {label}: {other.status}; threshold moves by {shift:.3f}, v(0) by {change:.2%}")

# %% [markdown]
# Both claims hold for the answers: no threshold moves by more than the finer step. Exact convergence is
# more fragile. The first mean-reverting game, which converges at $h = 0.01$, cycles at $h = 0.005$.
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
# ## Does mean reversion converge sooner?
#
# The paper found that its mean-reverting games "converged exactly in a very small number of
# iterations". Our first such game does not: it takes the most iterations of the six. So we vary the
# drift $-\kappa x$ and the volatility in the last game, which has the paper's cost.

# %%
root_cost = catalogue.game("root_cost")
rows = []
for sigma in (1, 0.5, 0.25, 0.15):
    row = {"volatility": sigma}
    for pull in (0, 0.5, 1):
        game = replace(root_cost.with_parameters(sigma=sigma), drift=f"-{pull} x")
        s = paper("root_cost", game=game, warn=False)
        row[f"pull {pull}"] = settled(s) if s.success else s.status
        for warning in s.warnings:
            print(f"volatility {sigma}, pull {pull}: {warning}")
    rows.append(row)

# %% publish="1_mean_reversion"
qg.Table.from_rows(rows)

# %% [markdown]
# The entries count iterations, as above. Each iteration passes on the effect of one more push by the
# opponent, so few are needed when those pushes are rare. A strong pull and little noise make them so.
#
# To see what is typical, we draw games at random, each with a quadratic running payoff and the
# paper's cost, and solve each with and without mean reversion.


# %%
def survey(count, step):
    """Algorithm 1 on `count` random games, with and without mean reversion."""
    random = np.random.default_rng(0)
    runs = {"Brownian": [], "mean-reverting": []}
    for _ in range(count):
        pull, sigma, rho, weight, peak = random.uniform([0.1, 0.1, 0.02, 2, 0], [1, 1, 0.3, 10, 1])
        running = f"-{weight} (x - {peak})^2"
        for kind, drift in zip(runs, (0, f"-{pull} x"), strict=True):
            game = qg.SymmetricGame(drift, sigma, rho, running, "10 + 20 sqrt(d)")
            runs[kind].append(paper("root_cost", step, game, inner="howard", warn=False))
    return runs


surveyed = survey(count=20, step=0.01)

# %% publish="1_survey"
rows = []
for kind, runs in surveyed.items():
    counts = [settled(s) for s in runs if s.success]
    row = {"dynamics": kind, "games": len(runs), "converged": len(counts)}
    row |= {"fewest": min(counts), "median": np.median(counts), "most": max(counts)}
    row["ends too near"] = sum("too narrow" in " ".join(s.warnings) for s in runs)
    row["other warnings"] = sum("too narrow" not in text for s in runs for text in s.warnings)
    rows.append(row)
qg.Table.from_rows(rows)

# %% [markdown]
# So the paper's observation holds as a tendency: with mean reversion every one of these games
# converges, typically in less than half as many iterations. It is not a rule, as the slowest of them and
# our own first game show. The last two columns count the runs that came with a warning. In two, the
# grid's ends move a payoff by more than 0.1%; we count their iterations all the same.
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
# The paper reports a run that converges *exactly*, at $h = 0.005$, and yet has maxResQVIs = 2510. The
# residual is large at two nodes, at the opponent's border, and below $1.43 \times 10^{-11}$ at all
# others. **We found no such run.** Here are all the converged runs of the survey above.

# %%
converged = [s for runs in surveyed.values() for s in runs if s.success]
spiking = [s for s in converged if s.history[-1].residual > 1e-6]
print(f"{len(spiking)} of {len(converged)} converged runs end with maxResQVIs above 1e-6")

# %% [markdown]
# There is a reason. The algorithm and the residual find the region by the same test,
# $Lv + f \le Mv - v$. Once $v$ repeats exactly, they agree on every node, unless one is tied to within
# rounding and the two computations round differently. An exact limit solves the discrete system, as
# the paper itself proves.
#
# The paper attributes its spike to such misplaced nodes, and that cause does give its picture. We
# take a converged run with a nearly vertical payoff at the border, and *deliberately* count the first
# two nodes of the opponent's region as waiting. There $Lv$ is taken across the payoff's corner.

# %%
steep = paper("root_cost", 0.005, root_cost.with_parameters(sigma=0.15))
scheme = steep.scheme()
as_solved = scheme.residual(steep.payoff)

border = np.flatnonzero(steep.players[1].intervenes)[:2]
misplaced = as_solved.copy()
misplaced[border] = (scheme.L @ steep.payoff + scheme.f)[border]

# %% [markdown]
# The spikes that we do meet unaided belong to runs that *cycle*. We take the worst iterate in the
# cycle of another mean-reverting game, and compare the three residuals.

# %%
cycle = paper("spike")
last_turn = range(cycle.iterations - cycle.period, cycle.iterations)
worst = max(last_turn, key=lambda k: cycle.history[k].residual)
spike = paper("spike", max_iter=worst + 1)
in_cycle = spike.scheme().residual(spike.payoff)

print(f"The first game: {steep.status}. The second: {cycle.status}.")
for label, residual in ("as solved", as_solved), ("misplaced", misplaced), ("cycle", in_cycle):
    print(f"{label}: maxResQVIs {abs(residual).max():.0f}, {sum(abs(residual) > 1e-6)} bad nodes")
print(f"Nash gap in the cycle: {spike.nash_gap / abs(spike.payoff).max():.1e} of the payoff")

# %% publish="1_residual_spike"
figure, axes = plots.panels(2, 2, width=5.2, height=2.8)
cases = [
    (steep, misplaced, "converged, $h = 0.005$; two nodes misplaced on purpose"),
    (spike, in_cycle, "an iterate of a cycle, $h = 0.01$"),
]
for left, right, (s, residual, title) in zip(axes[::2], axes[1::2], cases, strict=True):
    plots.draw_payoff(left, s)
    left.set_title(plots.caption(s.game), fontsize=9)
    plots.draw_residual(right, s.x, residual)
    right.set_title(title, fontsize=9)
figure

# %% [markdown]
# The upper row has the paper's pattern, but we put it there. In the lower row the residual is also
# visible on the whole of the opponent's region, because $v$ is still changing. Both bear out the
# paper's warning: a residual above a thousand can sit beside strategies that are an equilibrium, or
# very nearly one.
#
# ## Targets
#
# The target $y$ solves $v'(y) = \partial_\delta c(x, y - x)$. With an affine cost the right side is a
# constant, so there is one target. With $c = 10 + 20\sqrt\delta$ a longer push is cheaper at the
# margin, and from farther away she pushes higher, as the paper's lemma on endpoints predicts.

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
