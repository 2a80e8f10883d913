"""What the results of a traced step are computed from, within an episode."""

from collections.abc import Sequence
from typing import Any

_COPYING = {"copy", "stop_gradient"}


class Dataflow:
    """Follows the variables of a jaxpr, by their ids.

    A choice that only the flags of an episode's `ends` decide, as in an autoreset, counts as the
    branch that is taken while they are false.
    """

    def __init__(self, jaxpr: Any, ends: Sequence[object]) -> None:
        self.ends = ends
        self._inputs = {id(each): {id(each)} for each in jaxpr.invars}
        self._originals: dict[int, int] = {}
        for equation in jaxpr.eqns:
            operands, name = equation.invars, equation.primitive.name
            is_choice = name == "select_n" and bool(self._inputs_of(operands[:1]))
            if is_choice and self.comes_from(operands[0], ends):
                operands, name = operands[1:2], "copy"
            for result in equation.outvars:
                self._inputs[id(result)] = self._inputs_of(operands)
                if name in _COPYING:
                    self._originals[id(result)] = self._original_of(operands[0])

    def comes_from(self, result: object, inputs: Sequence[object]) -> bool:
        """Whether `result` is computed from constants and these of the jaxpr's inputs alone."""
        return self._inputs_of([result]) <= set(map(id, inputs))

    def is_copy(self, result: object, given: object) -> bool:
        """Whether `result` is the input `given`, unchanged."""
        return self._original_of(result) == id(given)

    def _inputs_of(self, variables: Sequence[object]) -> set[int]:
        return set().union(*(self._inputs.get(id(each), ()) for each in variables))

    def _original_of(self, variable: object) -> int:
        return self._originals.get(id(variable), id(variable))
