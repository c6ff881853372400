"""Named cells and populations that run together."""

import functools
import html
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, Self

import networkx as nx
from numpy.typing import ArrayLike

from neurosim.core._cell import Cell
from neurosim.core._immutable import Immutable
from neurosim.core._population import Population
from neurosim.core._recording import Recording, record_maps
from neurosim.core._source import all_nodes, members
from neurosim.core._spelling import spell, spell_each
from neurosim.core._stages import stage_graph
from neurosim.engine._graph import with_afferents
from neurosim.plumbing._rules import brief, unknown_name

_MOST_ROWS = 60  # of the table of stages


class Network(Immutable):
    """Named cells and populations, with everything that feeds them.

    Parameters
    ----------
    **outputs : Cell, Population or sequence of Cell
        What `run` records by default, by name.

    See Also
    --------
    Population : Many cells under one name.
    Recording : What `run` returns.

    Examples
    --------
    >>> net = ns.Network(v1=ns.Population(ns.CORFCell(), orientation=range(0, 360, 30)))
    >>> net.run(np.eye(32), record=["v1", "LGNCell"])
    Recording
      v1: (cell_orientation: 12, y: 32, x: 32)
      LGNCell: (cell_index: 2, y: 32, x: 32)
    """

    def __init__(self, /, **outputs: Cell | Population | Sequence[Cell]) -> None:
        if not outputs:
            raise ValueError("Network needs a named cell or population, as in Network(v1=cell)")
        self._outputs = {name: _as_source(name, output) for name, output in outputs.items()}

    @property
    def outputs(self) -> dict[str, Cell | Population]:
        """The named cells and populations."""
        return dict(self._outputs)

    @functools.cached_property
    def graph(self) -> nx.DiGraph:
        """Every distinct cell as a node, with an edge to each cell that it feeds. Read-only."""
        graph = nx.DiGraph()
        for node in with_afferents(all_nodes(self._outputs.values())):
            graph.add_node(node.cell)
            graph.add_edges_from((afferent.cell, node.cell) for afferent in node.afferents)
        return nx.freeze(graph)

    def run(self, stimulus: ArrayLike, record: str | Iterable[str] | None = None) -> Recording:
        """Respond at every position of a stimulus, computing shared inputs once.

        Parameters
        ----------
        stimulus : array_like or xarray.DataArray
            Luminance with last dims ``(y, x)``, after any number of others.
        record : str or sequence of str, optional
            Names of outputs, or of cell types anywhere in the graph, such as ``"SubUnit"``.
            By default, every output.

        Returns
        -------
        Recording
            A DataArray for each name.

        Examples
        --------
        >>> net = ns.Network(lgn=ns.LGNCell(), v1=ns.CORFCell())
        >>> list(net.run(np.eye(32)))
        ['lgn', 'v1']
        >>> net.run(np.eye(32), record="v1")["v1"].shape
        (32, 32)
        """
        if record is None:
            record = self._outputs
        elif isinstance(record, str):
            record = [record]
        sources = {name: self[name] for name in record}
        if not sources:
            raise ValueError("Network.run must record something (got no names)")
        return record_maps(sources, stimulus)

    def __getitem__(self, name: str) -> Cell | Population:
        """Return an output, or the population of all cells of the type with this name."""
        if name in self._outputs:
            return self._outputs[name]
        cells = [cell for cell in self.graph if type(cell).__name__ == name]
        if not cells:
            known = [*self._outputs, *dict.fromkeys(type(cell).__name__ for cell in self.graph)]
            raise KeyError(unknown_name("Network", "output or cell type", name, known))
        if len(cells) == 1 and isinstance(cells[0], Population):  # a circuit
            return cells[0]
        return Population.from_cells(member for each in cells for member in members(each))

    def _contents(self) -> dict[str, Any]:
        return self._outputs

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> Self:
        network = object.__new__(cls)
        Network.__init__(network, **contents)  # a subclass may take other arguments
        return network

    def _key(self) -> Any:
        return frozenset(zip(self._outputs, super()._key(), strict=True))

    def _spell(self) -> str:
        outputs = list(self._outputs.items())
        return f"Network({spell_each(outputs, lambda pair: f'{pair[0]}={spell(pair[1])}')})"

    def __str__(self) -> str:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
        return "\n".join([self._headline(), *lines])

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        header, *body = self._table()
        rows = [_html_row(header, "th"), *(_html_row(row, "td") for row in body)]
        return f"<b>{self._headline()}</b><table>{''.join(rows)}</table>"

    def _headline(self) -> str:
        reach = max(output.total_reach for output in self._outputs.values())
        memory = max(output.total_memory for output in self._outputs.values())
        back = f" and {memory:.3g} s back" if memory else ""
        return f"Network of {len(self.graph)} cells, reaching {reach:g} px{back}"

    def _table(self) -> list[tuple[str, ...]]:
        """Return a header, and a row of text for each stage."""
        stages = stage_graph(self.graph, self._outputs)
        rows: list[tuple[str, ...]] = []
        for stage in stages:
            outputs = textwrap.shorten(", ".join(stage.names), 60, placeholder=" …")
            fed_by = ", ".join(dict.fromkeys(each.kind for each in stages.predecessors(stage)))
            rows.append((stage.title, outputs, fed_by, "; ".join(stage.settings)))
        hidden = len(rows) - _MOST_ROWS
        if hidden > 1:
            rows[_MOST_ROWS // 2 : -_MOST_ROWS // 2] = [(f"… {hidden:,} more", "", "", "")]
        return [("stage", "output", "fed by", "parameters"), *rows]


def _html_row(texts: Sequence[str], tag: str) -> str:
    entries = (f'<{tag} style="text-align:left">{html.escape(text)}</{tag}>' for text in texts)
    return f"<tr>{''.join(entries)}</tr>"


def _as_source(name: str, output: object) -> Cell | Population:
    if isinstance(output, tuple | list) and output and all(isinstance(c, Cell) for c in output):
        output = Population.from_cells(output)
    if not isinstance(output, Cell | Population):
        raise TypeError(f"Network.{name} must be a cell or a population (got {brief(output)})")
    return output
