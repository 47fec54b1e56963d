r"""The fundamental solutions across a cell of any length, and beyond the last one.

The equation :math:`\frac12\sigma^2 V'' + \mu V' - \rho V = 0` has a rising solution :math:`\psi`
and a falling one :math:`\varphi`. Where the coefficients are constant they are exponentials, which
change by a factor e over the *lengths* :math:`\ell_+ = \psi/\psi'` and
:math:`\ell_- = -\varphi/\varphi'`. Everything here is made of such pieces, in forms that subtract
nothing, so that neither a tiny discount nor a vanishing volatility costs any digits.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, roots_sh_legendre

from ..inputs import Floats
from ..limits import LARGEST, ROUNDING, SAMPLES, SLIGHT, SMALL, TINY, VANISHING
from .games import AnyGame
from .player_terms import PlayerTerms, probe

PIECES = 16  # into which a cell is cut; a power of two
CRITICAL = 1 - 1e-7  # growth this near to the rising solution's counts as equal to it
_gauss_legendre = cache(roots_sh_legendre)  # points and weights on [0, 1]


class Passage(NamedTuple):
    """The slope of a payoff into a cell: ``link (V_far - V_near) - killing V_near + source``.

    Each array has the axes (seen from the cell's first or its last node, player, cell).
    """

    link: Floats
    killing: Floats
    source: Floats


class FarCondition(NamedTuple):
    """The condition ``V + length V' = value`` at a truncation point, with V' taken outward.

    `infinite` is the sign of a running payoff that outgrows the rising solution, and else 0. If it
    `is_linked`, the state stops at an end just beyond, and the payoff there takes `value`'s place.
    """

    length: float
    value: float
    infinite: int = 0
    is_linked: bool = False


def lengths(drift: Floats, diffusion: Floats, rate: Floats | float) -> tuple[Floats, Floats]:
    """The lengths of the rising and the falling solution; `diffusion` is half the variance."""
    longer = (np.sqrt(drift**2 + 4 * rate * diffusion) + np.abs(drift)) / (2 * rate)
    shorter = diffusion / (rate * np.maximum(longer, np.finfo(float).tiny))
    return np.where(drift > 0, longer, shorter), np.where(drift > 0, shorter, longer)


def exact_rows(
    game: AnyGame, x: Floats, beyond: Sequence[FarCondition] = (), pieces: int = PIECES
) -> Floats:
    """For each player, at the nodes between the cells: the rates back and ahead, and her f.

    They come from the slopes into the two cells, which cancel. The nodes x rise or fall. With a
    condition `beyond` it for each player, the last node has a row too.
    """
    rates = np.c_[[terms.rate for terms in game.terms]]
    # Players of one discount share all but the sources.
    cells = _passage(game, x, rates if np.ptp(rates) else rates[:1], pieces)
    table = np.array(np.broadcast_arrays(*cells))
    if beyond:  # it is one more cell, in which no time is spent
        last = np.zeros((3, 2, len(beyond), 1))
        for i, far in enumerate(beyond):
            shares = (1, 0, 0) if far.is_linked else (0, 1, far.value)
            last[..., i, 0] = np.c_[[*shares]] / max(far.length, ROUNDING * abs(x[-1] - x[-2]))
        table = np.append(table, last, axis=-1)
    back, ahead = table[:, 1, :, :-1], table[:, 0, :, 1:]
    _, killing, source = back + ahead
    return (rates * (np.array([back[0], ahead[0], source]) / killing)).swapaxes(0, 1)


def rough_log_chances(game: AnyGame, x: Floats) -> Floats:
    """`log_chances` along the nodes x, for the most patient player, with one piece to a cell."""
    rate = min(terms.rate for terms in game.terms)
    middles = (x[None, :-1] + x[None, 1:]) / 2
    drift = np.sign(x[-1] - x[0]) * game.mu(middles)
    diffusion = game.sigma(middles) ** 2 / 2
    cells = _pieces(drift, diffusion, np.zeros((2, x.size - 1)), np.abs(np.diff(x)), rate)
    return log_chances(cells.link[:, 0], cells.killing[:, 0])


def log_chances(links: Floats, killings: Floats) -> Floats:
    r"""For each node, :math:`\log E[e^{-\rho\tau}]` of getting there from the first.

    This is :math:`\log\psi(x_0)/\psi(x)`. The state is reflected at the first node, so that what
    lies behind it could only lower the chance. The `links` and `killings` are as in a `Passage`.
    """
    shares = []
    behind = 0.0  # the logarithmic derivative of psi at the node
    for link, back, killing, far_killing in np.vstack([links, killings]).T.tolist():
        loss = behind + killing
        shares.append(link / (link + loss))
        behind = far_killing + back * loss / (link + loss)
    return np.append(0.0, np.cumsum(np.log(np.maximum(shares, np.finfo(float).tiny))))


def far_condition(
    game: AnyGame, terms: PlayerTerms, x: float, step: float, bend: int, reflects: bool = False
) -> FarCondition:
    r"""The condition at x that leaves out the rising solution, for a state that goes on for ever.

    In a coordinate t in which the coefficients have become constant, it is

    .. math:: V + \ell_- V_t = \frac1\rho \int_0^\infty f(t)\, e^{-t/\ell_+} \,dt/\ell_+ ,

    and f is as a rule carried on as :math:`A + B e^{gt}`, so that it is finite if :math:`g\ell_+ < 1`.

    Parameters
    ----------
    step : float
        dx/dt at x, whose sign is the way outward.
    bend : int
        The rate at which that grows with t: 1 if t is the logarithm of the distance come, -1 if it
        is minus that of the distance left to an end, and 0 if it is the state itself.
    reflects : bool
        Whether the state gets to the end and comes back. The two solutions then change places.
    """
    t = np.linspace(-2, 0, SAMPLES + 1)
    unit = SAMPLES // 2
    states = x + step * (np.expm1(bend * t) * bend if bend else t)
    steps = step * np.exp(bend * t)
    diffusion = (game.sigma(states) / steps) ** 2 / 2
    rising, falling = lengths(game.mu(states) / steps - bend * diffusion, diffusion, terms.rate)
    # Where the state speeds up on its way out, it spends less of its time there.
    speed = rising + falling + np.finfo(float).tiny
    rising, falling = (-falling, -rising) if reflects else (rising, falling)
    haste = 1 + rising[-1] * max(np.log(speed[-1]) - np.log(speed[unit]), 0.0)
    ahead = rising[-1] / haste
    length = falling[-1] * haste * abs(step)

    f = terms.f(states)
    rises = np.diff(f) * np.sign(f[-1] - f[0])
    if (rises <= VANISHING * abs(f[-1])).any():  # it has levelled off, or it oscillates
        return FarCondition(length, f[unit:].mean() / terms.rate)
    before, last = np.diff(f[::unit])
    growth = np.log(last / before)
    felt = ahead / np.clip(1 - growth * ahead, SLIGHT, 1)  # how far ahead f still counts
    if bend and felt > 1 and np.isfinite(mean := _mean_ahead(terms, x, step, bend, ahead, felt)):
        return FarCondition(length, mean / terms.rate)
    if growth * ahead >= CRITICAL:
        return FarCondition(np.inf, 0.0, int(np.sign(last)))
    slope = last / exprel(-growth)
    return FarCondition(length, (f[-1] + slope * ahead / (1 - growth * ahead)) / terms.rate)


def _mean_ahead(
    terms: PlayerTerms, x: float, step: float, bend: int, ahead: float, felt: float
) -> float:
    """The integral in `far_condition`, from f itself as far as floats go, and then a parabola.

    So a power of log x is not taken for a power of x. It is NaN unless half that way would do.
    """

    def f(t: Floats) -> Floats:
        return probe(terms.running, (x - bend * step) + bend * step * np.exp(bend * t))

    def integral(far: float) -> float:
        t = far * points
        near = far * weights @ (f(t) * np.exp(-t / ahead) / ahead)
        before, last, after = f(far + np.array([-1, 0, 1]))
        rest = last + ahead * (after - before) / 2 + ahead**2 * (after - 2 * last + before)
        return float(near + np.exp(-far / ahead) * rest)

    points, weights = _gauss_legendre(SAMPLES // 4)
    far = min(np.log(LARGEST / TINY), -2 * felt * np.log(ROUNDING))
    with np.errstate(all="ignore"):
        half, whole = integral(far / 2), integral(far)
    return whole if abs(whole - half) <= SLIGHT * abs(whole) else np.nan


def _passage(game: AnyGame, x: Floats, rates: Floats, pieces: int) -> Passage:
    """The passages between the nodes x, to about seven digits.

    They are extrapolated (Richardson) from so many `pieces` to a cell, and half as many.
    """
    points = x[:-1] + np.linspace(0, 1, 2 * pieces + 1)[:, None] * np.diff(x)
    inner = points[1:-1, None]  # a term may be undefined at an end of the state space
    drift = np.sign(x[-1] - x[0]) * game.mu(inner)
    diffusion = game.sigma(inner) ** 2 / 2
    running = np.stack([_running(terms, x, points[::2]) for terms in game.terms], axis=1)
    width = np.abs(np.diff(x)) / pieces
    fine = _joined(_pieces(drift[::2], diffusion[::2], running, width, rates))
    coarse = _joined(_pieces(drift[1::4], diffusion[1::4], running[::2], 2 * width, rates))
    mean, coarse_mean = fine.source / fine.killing, coarse.source / coarse.killing
    killing = _extrapolated(fine.killing, coarse.killing)
    # At a kink of f the step could overshoot, and make a dip in the payoff that she would jump.
    limits = running.min(axis=0) / rates, running.max(axis=0) / rates
    source = killing * np.clip(mean + (mean - coarse_mean) / 3, *limits)
    return Passage(_extrapolated(fine.link, coarse.link), killing, source)


def _running(terms: PlayerTerms, x: Floats, points: Floats) -> Floats:
    """Her running payoff at the ends of the pieces; but a cell's mean, where it oscillates.

    Long pieces could hit crest after crest, and show riches that are not there.
    """
    f = terms.f(points)
    rises = np.diff(f, axis=0)
    ways = np.sign(rises) * (np.abs(rises) > VANISHING * np.abs(f[1:]))
    turns = (ways[1:] * ways[:-1] < 0).sum(axis=0)
    # The pieces of a cell can also fall in step with a wave, so the next few cells are suspect.
    wavy = np.convolve(turns > 2, np.ones(PIECES // 2))[: turns.size] > 0
    if wavy.any():
        shares = (np.arange(SAMPLES) + np.random.default_rng(0).random(SAMPLES))[:, None]
        f[:, wavy] = terms.f(x[:-1][wavy] + shares / SAMPLES * np.diff(x)[wavy]).mean(axis=0)
    return f


def _pieces(
    drift: Floats, diffusion: Floats, f: Floats, width: Floats, rate: Floats | float
) -> Passage:
    """The exact passages of pieces with constant coefficients, and a linear running payoff.

    The arrays get a second axis, for the pieces of a cell.
    """
    drift = drift / width
    diffusion = diffusion / width / width
    # For no noise at all there stands one that is lost beside the drift and the discount.
    diffusion = np.maximum(diffusion, ROUNDING * (np.abs(drift) + rate))
    ahead = 1 / np.array(lengths(drift, diffusion, rate))  # seen from each end of the piece
    behind = ahead[::-1]
    total = ahead.sum(axis=0)
    decay, spread = np.exp(-ahead), -np.expm1(-total)
    # Green's function, seen from one end, has this integral and first moment over the piece.
    # For a small argument, a series is more accurate than a difference.
    mean = -np.expm1(-ahead) / ahead
    moment = np.where(ahead < SMALL, 1 / 2 - ahead / 3 + ahead**2 / 8, (mean - decay) / ahead)
    whole = (mean - decay * mean[::-1]) / spread
    far = (moment - decay * (mean - moment)[::-1]) / spread
    whole = np.where(total < SMALL, 1 / 2 + (behind - ahead) / 12, whole)
    far = np.where(total < SMALL, 1 / 6 + (behind - ahead) / 24, far)
    ends = np.array([f[:-1], f[1:]])
    scale = 1 / (diffusion * width)
    source = scale * (whole * ends + far * (ends[::-1] - ends))
    return Passage(total * decay / spread / width, rate * scale * whole, source)


def _joined(pieces: Passage) -> Passage:
    """Join neighbouring pieces, by eliminating the node between them, until one is left."""
    link, killing, source = pieces
    while link.shape[1] > 1:
        # Seen from each outer end: its own piece, and all that leaves the node between.
        between = [own[1, ::2] + own[0, 1::2] for own in (link, killing, source)]
        outer = [np.array([own[0, ::2], own[1, 1::2]]) for own in (link, killing, source)]
        share = outer[0] / (between[0] + between[1])
        link = share * np.array([link[0, 1::2], link[1, ::2]])
        killing = outer[1] + share * between[1]
        source = outer[2] + share * between[2]
    return Passage(link[:, 0], killing[:, 0], source[:, 0])


def _extrapolated(fine: Floats, coarse: Floats) -> Floats:
    """Richardson's step on the logarithm, which keeps it positive; none if they are far apart."""
    is_near = (coarse < 2 * fine) & (fine < 2 * coarse)
    return fine * np.cbrt(np.divide(fine, coarse, out=np.ones(fine.shape), where=is_near))
