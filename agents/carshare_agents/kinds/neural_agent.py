"""A trained actor that needs only NumPy."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.kinds.corrections import Adjuster
from carshare_agents.kinds.priced_agent import PricedAgent, checked_array, rounded
from carshare_agents.learning.worlds import features_of
from carshare_baselines.features import MAX_FRAMES, count_of
from carshare_env import CarShareError
from carshare_env.runtime.task import Task
from carshare_env.support.errors import whole_number
from carshare_env.support.types import Flags, Json, JsonView, Observations


class NeuralAgent(PricedAgent):
    """A small ReLU network, which sees its last `frames` observations.

    Each of `layers` is a matrix of weights, with the biases last. With a `start`, the network also
    sees that agent's price, and gives a correction to it.
    """

    def __init__(
        self,
        task: Task,
        layers: Sequence[Any],
        about: JsonView | None = None,
        frames: int = 1,
        start: PricedAgent | None = None,
    ) -> None:
        super().__init__(task, about)
        self.frames = whole_number("frames", frames, 1, MAX_FRAMES)
        self._features = features_of(task.scenario, np, frames, start is not None)
        self.start, self.layers = start, []
        self._adjuster = start and Adjuster(start, task)
        width = count_of(self._features, frames * task.observation_size + bool(start))
        for layer in layers:
            shape = (width + 1, width := len(layer[0]))
            self.layers.append(checked_array("layer", layer, shape).astype(np.float32))
        if width != (task.price_levels or 1):
            raise CarShareError("its last layer does not fit the actions")

    def __reduce__(self) -> tuple[type["NeuralAgent"], tuple[Any, ...]]:
        return NeuralAgent, (self.task, self.layers, self.about, self.frames, self.start)

    def prices(self, observations: Observations) -> ArrayLike:
        return self.recall(observations, None, np.ones(1, bool))[0]

    def recall(
        self, observations: Observations, memory: Any, starts: Flags
    ) -> tuple[ArrayLike, Any]:
        """Its memory is the stacked frames, as `VecFrameStack` lays them out, or its start's."""
        if adjuster := copy.copy(self._adjuster):
            adjuster.state = memory
            observations, memory = adjuster.show(observations, starts), adjuster.state
        if self.frames > 1:
            count, size = observations.shape
            earlier = np.zeros((count, (self.frames - 1) * size), np.float32)
            if memory is not None:
                earlier = memory[:, size:] * ~starts.reshape(-1, 1)
            observations = memory = np.hstack((earlier, observations))
        signal = self._features(observations)[0]
        for depth, layer in enumerate(self.layers):
            signal = (np.maximum(signal, 0) if depth else signal) @ layer[:-1] + layer[-1]
        actions = signal.argmax(axis=1) if self.task.price_levels else signal
        actions = adjuster.actions(actions) if adjuster else actions
        return self.task.prices_of(actions, len(actions)), memory

    def stored(self) -> Json:
        frames = {"frames": self.frames} if self.frames > 1 else {}
        start = {"start": self.start.content()} if self.start else {}
        layers = [rounded(layer, 7) for layer in self.layers]
        return {"kind": "neural", "layers": layers, **frames, **start}
