"""What the simulator and the solvers ask of any kind of response."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from carshare_env.support.keys import Frozen
from carshare_env.support.types import Floats


class BaseResponse(Frozen):
    """Compiled code gets a kind's `code`, a few terms, and any number of further `numbers`.

    Attributes:
        code: Its number in the simulator and in JAX's `params`.
        work: How long its best price takes to find, against a line's.
    """

    code: ClassVar[int]
    work: ClassVar[int] = 1

    def acceptance(self, price: ArrayLike) -> Floats:
        """The share who accept each price."""
        raise NotImplementedError

    def slope(self, prices: Floats) -> Floats:
        """The derivative of `acceptance`, taken from within the falling part at a kink."""
        raise NotImplementedError

    def price_accepted_by(self, shares: Floats) -> Floats:
        """The inverse of `acceptance`."""
        raise NotImplementedError

    def last_taker(self, least: float, scales: float) -> float:
        """The price above which nobody hires. A tail is cut this many `scales` above `least`."""
        raise NotImplementedError

    def offer_terms(self) -> tuple[float, float]:
        """What its compiled `share` and `best_price` take."""
        raise NotImplementedError

    def draw_terms(self) -> tuple[float, float, float]:
        """The centre, spread and norm that its compiled `reservation_price` takes."""
        return 0.0, 0.0, 0.0

    @property
    def numbers(self) -> tuple[float, ...]:
        """What does not fit in the terms. Compiled code gets their address."""
        return ()

    @property
    def width(self) -> float:
        """About the range of prices over which the share falls."""
        raise NotImplementedError

    @property
    def corners(self) -> Floats:
        """The prices between which revenue has one peak. Empty if it has only one in all."""
        return np.zeros(0)

    def up_to(self, most: float) -> "BaseResponse":
        """A response that the solvers take, and that is the same at prices up to `most`."""
        return self
