# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: publish,tags,-all
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -kernelspec,-jupytext.text_representation
# ---

# %% [markdown]
# # 12. Models from the literature
#
# A tool earns trust on the models that one already knows. These need five things that the paper's games
# do not: ends to the state space, pushes both ways, pushes that pay, fixed targets, and exits. **The
# models are classic, and are named after authors who studied them; the parameters are ours.**
#
# Each is solved with no grid, and checked by simulation.

# %%
import qvigames as qg
from qvigames import plots


def solve_and_simulate(game, start):
    solution = qg.solve(game)
    exact = qg.refine(solution)  # the same equilibrium, as functions of the state
    run = qg.simulate(exact, start, paths=1000, seed=1, keep=5)
    for player, mean, error in zip(exact.players, run.means, run.stderrs, strict=True):
        print(f"{player}\npayoff {player.payoff(start):.6f}, simulated {mean:.3f} ± {error:.3f}")
    return solution, run


# %% [markdown]
# Each picture shows the payoff, and the busiest of the five paths that were kept.


# %%
def show(game, start):
    solution, run = solve_and_simulate(game, start)
    figure, (left, right) = plots.panels(1, 2, width=5, height=2.7, width_ratios=(2, 3))
    plots.draw_payoff(left, solution, both=len(solution.players) == 2)
    plots.legend(left, loc="best")
    activity = [(len(path.pushes), path.times.size) for path in run.paths]
    plots.draw_path(right, run, activity.index(max(activity)))
    figure.suptitle(plots.caption(game), fontsize=10)
    return figure


# %% [markdown]
# ## An exchange-rate band
#
# After Cadenillas and Zapatero. A central bank wants a geometric Brownian motion near 1.4, and may buy
# or sell, at different costs. She waits inside a band, and from each edge pushes part of the way back.

# %% publish="12_band"
band = qg.ControlProblem(
    drift="0.1x",
    volatility="0.3x",
    discount=0.06,
    running="-(x - 1.4)^2",
    cost=("0.5 + 0.2d", "0.7 + 0.4d"),  # up, and down
    direction="both",
)
show(band, start=1.4)

# %% [markdown]
# ## Dividends until ruin
#
# After Jeanblanc and Shiryaev. A firm's reserves drift up. A dividend of size $\delta$ pays
# $0.8\delta$ after tax, less a fixed cost, so its *cost* is negative. At zero the firm is ruined.

# %% publish="12_dividends"
dividends = qg.ControlProblem(
    drift=0.5,
    volatility=0.3,
    discount=0.2,
    running=0,
    cost="0.05 - 0.8d",
    direction="down",
    lower=qg.Absorbing(0),
)
show(dividends, start=1)

# %% [markdown]
# ## A stock that must be refilled
#
# After the storage example of Miranda and Fackler's CompEcon toolbox. Demand runs a stock down, holding
# it costs money, and when it is empty she must order.

# %% publish="12_stock"
stock = qg.ControlProblem(
    drift=-0.2,
    volatility=0.05,
    discount=0.1,
    running="-0.05x",
    cost="3 + 2d",
    lower=qg.Compulsory(0),
)
show(stock, start=1)

# %% [markdown]
# ## Forest rotation
#
# After the same toolbox's timber example. A stand grows towards 1, and can only be cut whole. The noise
# vanishes at zero, so that end needs no condition.

# %% publish="12_forest"
forest = qg.ControlProblem(
    drift="0.1 (1 - x)",
    volatility="0.05 sqrt(x)",
    discount=0.1,
    running=0,
    cost="0.15 - 3d",
    direction="down",
    lower=0,
    targets=[0],
)
show(forest, start=0)

# %% [markdown]
# ## A pollution game
#
# After Ferrari and Koch. A firm profits from its output and pays to expand it. A government suffers
# from the pollution, and pays to cut it back.

# %% publish="12_pollution"
firm = qg.Player(discount=0.1, running="sqrt(x)", cost="0.5 + 0.8d")
government = qg.Player(discount=0.1, running="-x^2", cost="0.6 + 0.3d")
show(qg.Game(drift="0.02x", volatility="0.2x", players=(firm, government)), start=0.3)

# %% [markdown]
# ## A parabolic game
#
# In the manner of Aïd, Bernal, Mnif, Zabaljauregui and Zubelli. Each player has a favourite state, and
# receives 30 whenever her opponent pays 100 to push.

# %% publish="12_parabolic"
high = qg.Player(discount=0.03, running="(pi + x)(2.7 - x)", cost=100, gain=30)
low = qg.Player(discount=0.03, running="(4.5 + x)(1 - x)", cost=100, gain=30)
show(qg.Game(drift=0, volatility=0.25, players=(high, low)), start=0)

# %% [markdown]
# The catalogue has all of these, and also a [queue, a machine and a symmetric band](../docs/api.md#The-catalogue).
#
# ## Leaving for good
#
# A firm sells at a price that follows a geometric Brownian motion, pays 0.5 to keep running, and may
# close down for free. An *exit* needs nothing new: it is a push to an absorbing end. Here she acts
# *below* her threshold, although she pushes down.

# %% publish="12_exit"
abandonment = qg.ControlProblem(
    drift=0,
    volatility="0.2x",
    discount=0.1,
    running="x - 0.5",
    cost=0,
    direction="down",
    lower=qg.Absorbing(0),
    targets=[0],
)
show(abandonment, start=0.45)

# %% [markdown]
# She puts up with a loss until the price is well below 0.5, since it may recover. Smooth pasting gives
# the threshold $0.5\,\beta/(\beta - 1)$, where $\beta$ is the negative root of
# $\frac12\sigma^2\beta(\beta - 1) = \rho$, with $\sigma = 0.2$.

# %%
beta = 0.5 - (0.25 + 2 * 0.1 / 0.2**2) ** 0.5
print(f"closed form: threshold {0.5 * beta / (beta - 1):.7f}")

# %% [markdown]
# ## A controller against a stopper
#
# After Campi and De Santis ([arXiv:1904.00059](https://arxiv.org/abs/1904.00059)). The controller wants
# the state high, and pays to raise it. The stopper wants it low, and is compensated for each push. All
# that she can do is end the game, so her only target is an absorbing end, far below.

# %% publish="12_stopper"
controller = qg.Player(discount=0.05, running="x", cost="20 + 4d")
stopper = qg.Player(discount=0.05, running="1 - x", cost=0, gain="5 + 8d", targets=[-30])
duel = qg.Game(drift=0, volatility=2, players=(controller, stopper), lower=qg.Absorbing(-30))
show(duel, start=-4)

# %% [markdown]
# The controller's region has two borders. Near the absorbing end she waits, since being absorbed costs
# less than the long push back. The state never gets there from the middle: it is pushed up at her upper
# border, again and again, until it reaches the stopper's threshold.
#
# ## What does a second player cost?
#
# Give the central bank's two jobs to two banks: one only buys, and the other only sells. They share her
# aim, and split her running loss equally, but each pays for her own pushes. So their payoffs add up to
# what she would get from their strategies.

# %%
buyer = qg.Player(band.discount, running="-(x - 1.4)^2 / 2", cost=band.cost[0])
seller = qg.Player(band.discount, running="-(x - 1.4)^2 / 2", cost=band.cost[1])
one = qg.solve(band)
two = qg.solve(qg.Game(band.drift, band.volatility, (buyer, seller)))

alone = one.payoff_at(1.4)
together = sum(player.payoff_at(1.4) for player in two.players)
print(f"one bank {alone:.3f}, two banks {together:.3f}: a loss {together / alone - 1:.0%} larger")

# %% publish="12_second_player"
figure, (left, right) = plots.panels(1, 2, width=4.8)
plots.draw_strategies(left, [one, two], ["one bank", "two banks"])
right.plot(two.x, one.payoff_at(two.x), label="one bank")
right.plot(two.x, sum(player.payoff for player in two.players), "--", label="two banks, together")
right.set(xlabel="state $x$", ylabel="payoff")
plots.legend(right)
figure

# %% [markdown]
# Each bank bears the whole cost of her push, and enjoys only half of its benefit. So both wait longer,
# and the band is wider than one bank would choose. Each also pushes farther, past the other's target,
# since a push back would be at the other's expense.
