"""`help` and `inspect.signature` show plain signatures, and lose nothing by it."""

import builtins
import collections.abc
import functools
import importlib
import inspect
import pickle
import pydoc
import re
import typing

import cloudpickle
import numpy as np
import pytest
from interface import PACKAGES

import neurosim as ns
from neurosim import protocols, stimuli

GRID = ns.Grid((9, 9))
FOREIGN = {"ArrayLike", "DTypeLike", "ndarray", "DataArray", "Dataset", "DataTree", "DataFrame"}
FOREIGN |= {
    "Axes",
    "Figure",
    "SubFigure",
    "Path",
    "PathLike",
    *dir(builtins),
    *typing.__all__,
    *collections.abc.__all__,
}


def public():
    packages = [getattr(ns, name) for name in ns.__all__ if inspect.ismodule(getattr(ns, name))]
    packages += [importlib.import_module(f"neurosim.{name}") for name in PACKAGES]
    return {
        f"{package.__name__}.{name}": getattr(package, name)
        for package in [ns, *packages]
        for name in package.__all__
        if callable(getattr(package, name))
    }


def signatures():
    for name, member in public().items():
        yield name, inspect.signature(member)
        for inner, method in inspect.getmembers(member, inspect.isroutine):
            is_ours = (getattr(method, "__module__", None) or "").startswith("neurosim")
            if inspect.isclass(member) and is_ours and not re.match(r"_[^_]", inner):
                yield f"{name}.{inner}", inspect.signature(method)


def obscure(signature, known):
    """List what a reader could not look up: any other name, and any module path or address."""
    parameters = signature.parameters.values()
    kinds = [signature.return_annotation, *(each.annotation for each in parameters)]
    text = " ".join(inspect.formatannotation(k) for k in kinds if k is not signature.empty)
    names = re.findall(r"'|[A-Za-z_][\w.]*", re.sub(r"Literal\[.*?\]", "", text))
    defaults = [repr(each.default) for each in parameters if each.default is not each.empty]
    unknown = [name for name in names if name not in known - {"Annotated"}]
    return unknown + [each for each in defaults if " at 0x" in each or len(each) > 80]


def test_every_public_signature_has_only_public_names():
    found = dict(signatures())
    assert len(found) > 400
    assert {"neurosim.Population.sel", "neurosim.torch_layer", "neurosim.io.save"} <= found.keys()
    known = FOREIGN | {name.rpartition(".")[2] for name in public()}
    assert {name: odd for name, each in found.items() if (odd := obscure(each, known))} == {}


def test_that_check_objects_to_the_annotations_as_written():
    drawing = inspect.signature(inspect.unwrap(stimuli.sine_grating))
    assert {"typing.Annotated", "Rule", "neurosim.core._grid.Grid"} <= set(
        obscure(drawing, FOREIGN)
    )


@pytest.mark.parametrize(
    ("thing", "shown"),
    [
        (
            stimuli.uniform,
            "(grid: Grid, *, mean: float = 0.5, dtype: DTypeLike = 'float32') -> DataArray",
        ),
        (ns.CentreSurround, "(sigma: float, source: Cell = Input())"),
        (ns.LGNCell(), "(stimulus: ArrayLike) -> DataArray"),
        (ns.LGNCell.respond, "(self, drive: ndarray) -> ndarray"),
        (ns.io.read_truths, "(folder: str | PathLike[str]) -> Mapping[str, ndarray]"),
    ],
)
def test_help_shows_them(thing, shown):
    assert str(inspect.signature(thing)) == shown
    page = pydoc.render_doc(thing, renderer=pydoc.plaintext)
    assert not re.search(r"Annotated|Rule\(|numpy\._typing|: neurosim\.|: xarray\.core", page)


def test_generators_and_cells_that_a_user_makes_are_plain_too():
    class Wider(ns.CentreSurround):
        gain: float | None = None

    shown = "(sigma: float, source: Cell = Input(), gain: float | None = None)"
    assert str(inspect.signature(Wider)) == shown
    flashed = str(inspect.signature(stimuli.flashed(stimuli.uniform)))
    assert flashed.startswith("(grid: Grid, *, mean: float = 0.5, onset: float = 0.1, ")


def test_the_annotations_are_still_there_for_tools():
    assert typing.get_type_hints(ns.CORFCell.from_prototype)["image"] == np.typing.ArrayLike
    assert inspect.signature(ns.contours.Measure).parameters["zeta"].default == (
        ns.contours.Measure().zeta
    )


def test_a_partial_generator_keeps_its_checks_and_units():
    faint = stimuli.generator(functools.partial(stimuli.sine_grating, contrast=0.1))
    drawn = faint(ns.Grid((9, 9), ppd=10), frequency_cpd=[1, 2])
    assert drawn.frequency_cpd.units == "cycles/deg"
    assert "dtype" not in drawn.attrs
    with pytest.raises(ValueError, match="Nyquist"):
        faint(GRID, frequency=[0.1, 0.7])


def test_a_protocol_shows_what_a_wrapped_generator_draws():
    @functools.wraps(stimuli.uniform)
    def doubled(grid, **parameters):
        return 2 * stimuli.uniform(grid, **parameters)

    found = protocols.tuning(ns.Input(), "mean", stimulus=doubled, grid=GRID, mean=[0.1, 0.2])
    np.testing.assert_allclose(found["response"], [0.2, 0.4], rtol=1e-6)


#: Names that mean one thing in one paper and another in the next, and words that tell them apart.
MEANINGS = {
    "alpha": "strength of the inhibition|significan",
    "beta": "distance between|size of the receptive field",
    "zeta": "spacing|fraction",
    "k": "inhibition|number of regions",
}


def test_a_name_with_two_meanings_is_explained_wherever_it_is_a_parameter():
    entries = {
        (name, each): re.search(rf"^(\w+, )*{each}\b.*\n(    .*\n?)+", inspect.getdoc(member), re.M)
        for name, member in public().items()
        for each in MEANINGS.keys() & inspect.signature(member).parameters.keys()
    }
    assert {each for _, each in entries} == MEANINGS.keys()
    vague = [key for key, text in entries.items() if not re.search(MEANINGS[key[1]], text[0])]
    assert vague == []


def test_the_package_can_still_be_sent_to_a_worker():
    assert pickle.loads(cloudpickle.dumps(lambda: ns))() is ns
