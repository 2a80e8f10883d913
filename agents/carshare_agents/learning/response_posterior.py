"""What a segment's answers to prices say of its response, whose family is not known.

Each family, line and logit, has its own particles, which sequential Monte Carlo carries from one
batch of data to the next (Chopin, 2002). Their weights also give each family's evidence. A guess
takes one particle, which `response_shape.py` then bends if the answers follow neither family.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logsumexp, softmax

from carshare_agents.learning.response_shape import Answers, departure
from carshare_env.responses import RESPONSES, CurveResponse
from carshare_env.support.types import Floats, Ints, Json

_FAMILIES = ("linear", "logit")
_PARTICLES, _MOVES = 128, 6
_OCCUPANCY_BANDS = 6
_LEAST_SHARE = 1e-6
# The priors, as multiples of the top price. They are wide, so that they suit any currency.
_MOST_CENTRE = 4.0  # the price that half accept, which is below the top one 5 times in 8
_LEAST_SPREAD, _MOST_SPREAD = 0.01, 4.0  # from a near step to nearly level, even in its logarithm
_MOST_BOTHER = 0.5  # with small ones likelier
_LEAST_ALIVE = 1 / 3  # of the particles, as an effective number, after a portion of the data


class Guess(NamedTuple):
    """A `response`, the bother of each offer, and the number of members or None for no limit."""

    response: Json
    bothers: list[float]
    members: int | None


class _Terms(NamedTuple):
    """A row for each particle. `bothers` has a column for each offer, and the others one."""

    centre: Floats
    spread: Floats  # half of a line's width, or twice a logit's scale
    crowding: Floats  # one over the number of members, or 0
    bothers: Floats


class _Cells(NamedTuple):
    """The cells that have data. `counts` is (hires and then refusals, old data and new)."""

    offers: Ints
    prices: Floats
    on_hire: Floats
    counts: Floats


class ResponsePosterior:
    """Counts of offers and hires by price, and the posterior that they give.

    A particle is numbers from 0 to 1, uniform before any data, which `_terms` turns into prices.
    A cell is an offer, a band of the cars on hire, and a price.

    Args:
        prices: The evenly spaced prices that may be paid.
        top_price: The highest that may be posted, which gives the prior its scale.
        offers: How many pools the segment lists. Each after the first has a bother to learn.
        cars: If given, the customers may be members, who do not ask while they drive.
    """

    def __init__(
        self,
        prices: Floats,
        top_price: float,
        random: np.random.Generator,
        offers: int = 1,
        cars: int | None = None,
    ) -> None:
        self._prices, self._random, self._cars = prices, random, cars
        self._top = max(top_price, prices[-1]) or 1.0
        self._shape = (offers, _OCCUPANCY_BANDS if cars else 1, len(prices))
        self._offers, self._hires, self._occupancy = np.zeros((3, np.prod(self._shape)))
        self._weighed = np.zeros((2, len(self._offers)))  # hires and refusals
        self._particles = {kind: random.random((_PARTICLES, 2 + offers)) for kind in _FAMILIES}
        self._evidence = dict.fromkeys(_FAMILIES, 0.0)

    def add(
        self,
        prices: Floats,
        offers: Ints,
        hires: Ints,
        place: Ints | int = 0,
        on_hire: Ints | int = 0,
    ) -> None:
        """Count steps, each with `offers` of the pool at this `place` in the segment's list."""
        spacing = np.ptp(self._prices[:2]) or np.inf
        level = np.rint((prices - self._prices[0]) / spacing).astype(int)
        band = on_hire * self._shape[1] // ((self._cars or 0) + 1)
        cells = np.ravel_multi_index((place, band, level), self._shape)
        self._offers += np.bincount(cells, offers, len(self._offers))
        self._hires += np.bincount(cells, hires, len(self._offers))
        self._occupancy += np.bincount(cells, offers * on_hire, len(self._offers))

    def guess(self, is_drawn: bool, curves: bool = False) -> Guess:
        """A draw from the posterior, or else the best fit of the likeliest kind of model.

        With `curves`, the response may have any shape.
        """
        cells = self._new_cells()
        kind, terms = self._choose_particle(cells, is_drawn)
        centre, spread, crowding = (each.item() for each in terms[:3])
        response: Json = {"kind": kind, "mean": centre, "scale": spread / 2}
        if kind == "linear":
            response = {"kind": kind, "low": max(centre - spread, 0.0), "high": centre + spread}
        bothers = terms.bothers.tolist()
        if RESPONSES[kind](**response).acceptance(self._top + max(bothers)) > 0.999:
            response = {"kind": "always"}
        if curves:
            shares = RESPONSES[response["kind"]](**response).acceptance(self._prices)
            # A form that does not fit can pass for members, since price goes with occupancy.
            fits = {
                each: departure(self._answers(0, each), shares, self._random if is_drawn else None)
                for each in (crowding, 0.0)
            }
            likelier = max(fits, key=lambda each: fits[each][0])
            if fits[crowding][1] and (curve := fits[likelier][1]):
                response, crowding, bothers = curve.model_dump(), likelier, self._bothers(curve)
        return Guess(response, bothers, round(1 / crowding) if crowding > 1e-9 else None)

    def _choose_particle(self, cells: _Cells, is_drawn: bool) -> tuple[str, _Terms]:
        """Its family and its terms, after taking in the new data."""
        fits, random = {kind: self._update(kind, cells) for kind in _FAMILIES}, self._random
        chances = softmax(list(self._evidence.values()))
        kind = _FAMILIES[random.choice(len(chances), p=chances) if is_drawn else chances.argmax()]
        terms, chosen = self._terms(self._particles[kind]), int(random.integers(_PARTICLES))
        if not is_drawn:  # the best fit of those that side with most on whether there are members
            has_members = terms.crowding[:, 0] > 0
            is_usual = has_members == (has_members.mean() > 0.5)
            chosen = int(np.where(is_usual, fits[kind], -np.inf).argmax())
        return kind, _Terms._make(each[chosen] for each in terms)

    def _answers(self, offer: int, crowding: float = 0.0) -> Answers:
        """Those to one offer, without the requests of members who were driving."""
        asked = self._offers - crowding * self._occupancy
        offers, hires = (each.reshape(self._shape)[offer].sum(0) for each in (asked, self._hires))
        return Answers(self._prices, np.maximum(offers, hires), hires)

    def _bothers(self, curve: CurveResponse) -> list[float]:
        """For each offer, the shift of the curve by whole price levels that fits it best."""
        tried, found = self._prices - self._prices[0], [0.0]
        tried = tried[tried <= _MOST_BOTHER * self._top]
        shares = curve.acceptance(tried[:, None] + self._prices).clip(0.01, 0.99)
        for offer in range(1, self._shape[0]):
            _, offers, hires = self._answers(offer)
            fits = np.log(shares) @ hires + np.log1p(-shares) @ (offers - hires)
            found.append(float(tried[fits.argmax()]))
        return found

    def _terms(self, particles: Floats) -> _Terms:
        """The prior's inverse distributions. Half of the particles have no members."""
        centre, spread, population = particles.T[:3, :, None]
        crowding = (2 * population - 1).clip(0, 1) / (self._cars + 1) if self._cars else 0 * centre
        later_bothers = _MOST_BOTHER * self._top * particles[:, 3:] ** 2
        return _Terms(
            centre=self._top * centre / (1 + 1 / _MOST_CENTRE - centre),
            spread=_LEAST_SPREAD * self._top * (_MOST_SPREAD / _LEAST_SPREAD) ** spread,
            crowding=crowding,
            bothers=np.column_stack((np.zeros(len(particles)), later_bothers)),
        )

    def _new_cells(self) -> _Cells:
        """All data, split into what the particles have weighed and what has come since."""
        used = np.flatnonzero(self._offers)
        old, self._weighed = self._weighed, np.stack((self._hires, self._offers - self._hires))
        counts = np.column_stack([each[:, used].ravel() for each in (old, self._weighed - old)])
        offers, _, levels = np.unravel_index(used, self._shape)
        return _Cells(
            offers, self._prices[levels], self._occupancy[used] / self._offers[used], counts
        )

    def _log_likelihoods(self, kind: str, particles: Floats, cells: _Cells) -> Floats:
        """Of the old data and of the new, as (particles, 2)."""
        centre, spread, crowding, bothers = self._terms(particles)
        felt = cells.prices + bothers[:, cells.offers]
        if kind == "logit":
            shares = expit((centre - felt) * (2 / spread)) / expit(2 * centre / spread)
        else:
            shares = ((centre + spread - felt) / (spread + np.minimum(centre, spread))).clip(0, 1)
        shares = (shares * (1 - crowding * cells.on_hire)).clip(_LEAST_SHARE, 1 - _LEAST_SHARE)
        return np.log(np.hstack((shares, 1 - shares))) @ cells.counts

    def _update(self, kind: str, cells: _Cells) -> Floats:
        """Take in the new data, in portions small enough to leave many particles alive.

        Gives each particle's log-likelihood of all the data.
        """
        particles, taken = self._particles[kind], 0.0
        fits = self._log_likelihoods(kind, particles, cells)
        while taken < 1:
            portion = 1 - taken
            while (softmax(portion * fits[:, 1]) ** 2).sum() > 1 / (_LEAST_ALIVE * _PARTICLES):
                portion /= 2
            self._evidence[kind] += logsumexp(portion * fits[:, 1]) - np.log(_PARTICLES)
            kept = self._random.choice(_PARTICLES, _PARTICLES, p=softmax(portion * fits[:, 1]))
            particles, fits, taken = particles[kept], fits[kept], min(taken + portion, 1.0)
            for _ in range(_MOVES):  # Metropolis steps, which spread the copies out again
                trials = self._proposals(particles)
                trial_fits = self._log_likelihoods(kind, trials, cells)
                gains = (trial_fits - fits) @ [1.0, taken]
                moves = gains > np.log(self._random.random(_PARTICLES))
                particles[moves], fits[moves] = trials[moves], trial_fits[moves]
        self._particles[kind] = particles
        return fits.sum(axis=1)

    def _proposals(self, particles: Floats) -> Floats:
        """Differences of other particles follow the posterior's ridges, whatever its scale."""
        random = self._random
        one, other = particles[random.integers(_PARTICLES, size=(2, _PARTICLES))]
        jitter = 10 ** random.uniform(-6, -1, particles.shape) * random.normal(size=one.shape)
        trials = particles + random.random((_PARTICLES, 1)) * (one - other) + jitter
        is_inside = ((trials >= 0) & (trials <= 1)).all(axis=1, keepdims=True)
        return np.where(is_inside, trials, particles)
