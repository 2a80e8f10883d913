"""The response of customers who never refuse."""

from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from carshare_env.responses.base import BaseResponse
from carshare_env.responses.linear import LinearResponse
from carshare_env.support.types import Floats

CODE = 0


class AlwaysResponse(BaseResponse):
    """Everyone accepts every price."""

    code: ClassVar[int] = CODE

    kind: Literal["always"] = "always"

    def acceptance(self, price: ArrayLike) -> Floats:
        return np.ones_like(price, dtype=float)

    def up_to(self, most: float) -> LinearResponse:
        """A line that starts to fall only beyond the allowed prices."""
        return LinearResponse.model_construct(low=2 * most + 1, high=4 * most + 2)
