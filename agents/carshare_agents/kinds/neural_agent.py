"""A trained actor that needs only NumPy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from carshare_agents.kinds.priced_agent import PricedAgent, checked_array, rounded
from carshare_agents.learning.worlds import world_of
from carshare_env import CarShareError
from carshare_env.runtime.task import Task
from carshare_env.support.types import Json, JsonView, Observations


class NeuralAgent(PricedAgent):
    """A small ReLU network. Each of `layers` is a matrix of weights, with the biases last."""

    def __init__(self, task: Task, layers: Sequence[Any], about: JsonView | None = None) -> None:
        super().__init__(task, about)
        self._features = world_of(task.scenario).features(task.scenario, np)
        self.layers = []
        width = self._features(np.zeros((1, task.observation_size), np.float32))[0].shape[1]
        for layer in layers:
            shape = (width + 1, width := len(layer[0]))
            self.layers.append(checked_array("layer", layer, shape).astype(np.float32))
        if width != (task.price_levels or 1):
            raise CarShareError("its last layer does not fit the actions")

    def __reduce__(
        self,
    ) -> tuple[type["NeuralAgent"], tuple[Task, list[NDArray[np.float32]], Json]]:
        return NeuralAgent, (self.task, self.layers, self.about)

    def prices(self, observations: Observations) -> ArrayLike:
        signal = self._features(observations)[0]
        for depth, layer in enumerate(self.layers):
            signal = (np.maximum(signal, 0) if depth else signal) @ layer[:-1] + layer[-1]
        actions = signal.argmax(axis=1) if self.task.price_levels else signal
        return self.task.prices_of(actions, len(actions))

    def stored(self) -> Json:
        return {"kind": "neural", "layers": [rounded(layer, 7) for layer in self.layers]}
