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
        self._follow(jaxpr)

    def _follow(self, jaxpr: Any) -> None:
        for equation in jaxpr.eqns:
            operands, name = equation.invars, equation.primitive.name
            is_choice = name in ("select_n", "cond") and bool(self._inputs_of(operands[:1]))
            if not (is_choice and self.comes_from(operands[0], self.ends)):
                for result in equation.outvars:
                    self._inputs[id(result)] = self._inputs_of(operands)
                if name in _COPYING:
                    self._copy(operands, equation.outvars)
            elif name == "select_n":
                self._copy(operands[1:2], equation.outvars)
            else:
                branch = equation.params["branches"][0].jaxpr
                self._copy(operands[1:], branch.invars)
                self._follow(branch)
                self._copy(branch.outvars, equation.outvars)

    def _copy(self, sources: Sequence[object], results: Sequence[object]) -> None:
        for source, result in zip(sources, results, strict=True):
            self._inputs[id(result)] = self._inputs_of([source])
            self._originals[id(result)] = self._original_of(source)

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
