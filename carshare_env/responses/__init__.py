"""Price response: the share of customers who accept an hourly price.

Each kind has one module, with its keys, its share, its best price and its drawing of a customer.
A new kind is named below, gets a branch in `offers.py` and `customers.py`, and has its twin in
`carshare_env/jax/responses.py`.
"""

from carshare_env.responses.always import AlwaysResponse
from carshare_env.responses.curve import CurveResponse
from carshare_env.responses.linear import LinearResponse
from carshare_env.responses.logit import LogitResponse

Response = LinearResponse | LogitResponse | CurveResponse | AlwaysResponse
RESPONSES: dict[str, type[Response]] = {
    "linear": LinearResponse,
    "logit": LogitResponse,
    "curve": CurveResponse,
    "always": AlwaysResponse,
}
