"""Any policy's own values, in a world whose step is one request."""

import numpy as np

from carshare_baselines.chains.asking import Answers, ask, ask_finely, grids
from carshare_baselines.chains.evaluation import discounted_values, relative_values
from carshare_baselines.chains.flows import flows_from
from carshare_baselines.chains.listing import Listing
from carshare_baselines.chains.long_run import splits
from carshare_baselines.optimal_values import MDP, OptimalValues, PolicyValues
from carshare_baselines.solution import Choices, TooLargeError
from carshare_env.support.types import Floats, Observations

_MOST_VALUES = 20_000_000  # times × states


class RequestPolicyValues(PolicyValues):
    """With W the value of a fleet that awaits its next request, a request is worth

        its mean pay + γ·(q·W(after a hire) + (1 − q)·W(as it is)),

    where q is its chance of a hire. W is interpolated between the times of a grid.
    """

    def __init__(
        self, listing: Listing, choices: Choices, gamma: float | None, is_sampled: bool
    ) -> None:
        chain, self._listing, self._gamma = listing.chain, listing, 1.0 if gamma is None else gamma
        if is_sampled or chain.is_steady:  # the check of a grid would see only the sample's noise
            self._answers: Answers = ask(listing, choices, next(grids(listing)))
        else:
            self._answers = ask_finely(listing, choices)[0]
        flows, rows = flows_from(chain, *self._answers), len(self._answers.shares)
        rows *= max(1, min(listing.rows, _MOST_VALUES // chain.states) // rows)
        if gamma is not None:
            self._fleets = discounted_values(chain, flows, gamma, rows).values
            return
        try:
            if splits(chain, flows):
                raise TooLargeError(
                    "its prices keep cars from moving, so the start is not forgotten"
                )
            self._fleets = relative_values(chain, flows, 1e-8, rows).values
        except TooLargeError as error:
            raise TooLargeError(
                f"the agent has no values above one long-run revenue: {error}; give gamma"
            ) from None

    def worths(self, observations: Observations, prices: Floats | None = None) -> Floats:
        states, streams, positions = self._listing.locate(observations)
        if prices is None:
            rows = len(self._answers.shares)
            row = np.minimum((positions * rows).astype(np.int64), rows - 1)
            shares, pays = (each[row, states, streams] for each in self._answers)
        else:
            shares, pays = self._listing.terms(states, streams, prices)
        rows = len(self._fleets) - 1
        row = np.minimum((positions * rows).astype(np.int64), rows - 1)
        along, table = positions * rows - row, self._fleets
        kept, hired = (
            (1 - along) * table[row, each] + along * table[row + 1, each]
            for each in (states, self._listing.hired(states, streams))
        )
        chain = self._listing.chain
        is_open = (chain.repeats | (positions < 1)) & chain.rates.any()
        return (pays + self._gamma * (kept + shares * (hired - kept))) * is_open


class ListedOptimalValues(OptimalValues):
    """Those of a world with a `Listing`, from which its matrices and any policy's values follow."""

    def listing(self) -> Listing:
        """Raises `TooLargeError` if the whole fleet's states are too many to list."""
        raise NotImplementedError

    def mdp(self, prices: Floats) -> MDP:
        return self.listing().mdp(prices)

    def policy_values(
        self, choices: Choices, gamma: float | None, is_sampled: bool
    ) -> PolicyValues:
        return RequestPolicyValues(self.listing(), choices, gamma, is_sampled)
