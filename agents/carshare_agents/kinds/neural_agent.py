"""A trained actor that needs only NumPy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from carshare_agents.features.form import MAX_FRAMES, count_of
from carshare_agents.kinds.corrections import Adjuster
from carshare_agents.kinds.priced_agent import PricedAgent, checked_array, rounded
from carshare_agents.learning.worlds import features_of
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
        width = count_of(self._features, frames * (task.observation_size + bool(start)))
        for layer in layers:
            inputs, width = width, len(layer[0])
            self.layers.append(
                checked_array("layer", layer, (inputs + 1, width)).astype(np.float32)
            )
        if width != (task.price_levels or 1):
            raise CarShareError("its last layer does not fit the actions")

    def __reduce__(self) -> tuple[type["NeuralAgent"], tuple[Any, ...]]:
        return NeuralAgent, (self.task, self.layers, self.about, self.frames, self.start)

    def prices(self, observations: Observations) -> ArrayLike:
        return self.recall(observations, None, np.ones(1, bool))[0]

    def recall(
        self, observations: Observations, memory: Any, starts: Flags
    ) -> tuple[ArrayLike, Any]:
        """Its memory is its start's, and the stacked frames as `VecFrameStack` lays them out."""
        of_start, stack = (None, None) if memory is None else memory
        if adjuster := self._adjuster and self._adjuster.with_memory(of_start):
            observations, of_start = adjuster.show(observations, starts), adjuster.memory
        if self.frames > 1:
            count, size = observations.shape
            earlier = np.zeros((count, (self.frames - 1) * size), np.float32)
            if stack is not None:
                earlier = stack[:, size:] * ~starts.reshape(-1, 1)
            observations = stack = np.hstack((earlier, observations))
        memory = None if of_start is None and stack is None else (of_start, stack)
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
