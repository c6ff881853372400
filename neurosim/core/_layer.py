"""Populations that are described by parameters, as cells are."""

from neurosim.core._population import Population
from neurosim.core._value import Value


class Layer(Value, Population):
    """Base of populations that build their members from checked, frozen parameters."""

    def _build(self) -> Population:
        raise NotImplementedError

    def __post_init__(self) -> None:
        super().__post_init__()
        members = self._build()
        self._fill(members.cells, members._axes)
