"""Making a PyTorch module of a model. This file alone can be imported without PyTorch."""

from collections.abc import Mapping, Sequence
from typing import Any

from neurosim.core._cell import Cell
from neurosim.core._network import Network
from neurosim.core._population import Population
from neurosim.plumbing._extras import import_extra
from neurosim.plumbing._rules import Rule, require_distinct


def to_torch(
    model: Cell | Population | Network,
    free: str | Sequence[str] | Mapping[str, str] = (),
    *,
    frame_rate: float | None = None,
    position: tuple[float, float] | None = None,
) -> Any:
    """Return a model as a PyTorch module, with gradients. It needs the extra ``torch``.

    The module runs the model's own cells, so it gives the responses that calling the model does.
    It computes in the precision and on the device of its input. No GPU has been tested.

    Parameters
    ----------
    model : Cell, Population or Network
        Your own cells may use NumPy's ordinary functions and operators in ``respond``.
    free : str, sequence of str, or dict, optional
        The parameters to train, named as for `fit`: ``"source.sigma"`` is that of an input, and
        ``"v1.sigma"`` that of a network's output. They stay within their declared ranges. The
        members of a population share a parameter if all start with the same value, and otherwise
        each has its own. To choose, give a dict from each name to ``"shared"``, to ``"each"``, or
        to a dim, for one value at each of its labels.
    frame_rate : float, optional
        In hertz. With it the module takes movies. Without it, a cell with memory gives its steady
        state.
    position : (float, float), optional
        Record only at this x and y, in pixels from the middle of the image, as
        `~neurosim.protocols.electrode` does. ``(0, 0)`` records individual neurons at their own
        places.

    Returns
    -------
    torch.nn.Module
        It takes luminance in the shape (N, 1 or 3, H, W), and gives (N, members, H, W), or fewer
        samples for cells with a stride. A movie has the dim T before H, and a ``position`` drops H
        and W. A network with several outputs gives a dict. Its ``parameters()`` are the free ones,
        and its method ``to_model()`` returns the ordinary model with their present values.

    See Also
    --------
    torch_layer : The other way round: a layer of a PyTorch model as a population.
    fit : Fit a cell to a recording, with confidence intervals and without PyTorch.

    Examples
    --------
    >>> import torch
    >>> v1 = ns.Population(ns.GaborEnergyCell(), orientation=[0, 45, 90])
    >>> module = ns.to_torch(v1, free=["sigma", "orientation"])
    >>> responses = module(torch.rand(8, 1, 32, 32))
    >>> responses.shape
    torch.Size([8, 3, 32, 32])
    >>> responses.mean().backward()
    >>> {name: tuple(each.grad.shape) for name, each in module.named_parameters()}
    {'log_sigma': (), 'orientation_rad': (3,)}
    >>> module.to_model() == v1
    True
    """
    import_extra("torch", "torch")
    from neurosim.gradients._module import ModelModule

    Rule(Cell | Population | Network).check("to_torch.model", model)
    frame_rate = Rule(float | None, above=0).check("to_torch.frame_rate", frame_rate)
    position = Rule(tuple[float, float] | None).check("to_torch.position", position)
    if isinstance(free, str):
        free = [free]
    given = list(free) if isinstance(free, Mapping) else free
    names = Rule(tuple[str, ...]).check("to_torch.free", given)
    if names:
        require_distinct("to_torch.free", names)
    sharing: dict[str, str | None] = dict.fromkeys(names)
    if isinstance(free, Mapping):
        sharing = {n: Rule(str | None).check(f"to_torch.free[{n!r}]", free[n]) for n in names}
    return ModelModule(model, sharing, frame_rate, position)
