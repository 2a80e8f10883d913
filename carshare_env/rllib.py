"""The single environment in the form that Ray RLlib constructs. It does not import Ray."""

from carshare_env.env import CarShareEnv
from carshare_env.runtime.objectives import refuse_objectives
from carshare_env.runtime.task import load_task
from carshare_env.support.types import JsonView

__all__ = ["CarShareRLlibEnv"]


class CarShareRLlibEnv(CarShareEnv):
    """`CarShareEnv`, with its actions, observations, rewards, start and end.

    ## Arguments
    One dict of the arguments of `CarShareEnv`, apart from `objectives`. Its `scenario` may also be
    an env id.
    """

    def __init__(self, config: JsonView | None = None) -> None:
        keywords = dict(config or {})
        refuse_objectives(keywords.get("scenario"), keywords, "CarShareRLlibEnv")
        task = load_task(keywords.pop("scenario", {}), **keywords)
        super().__init__(**task.keywords(), render_mode=keywords.get("render_mode"))
