"""Every public name has a docstring that someone wrote, and every callable a worked example."""

import ast
import doctest
import inspect
import re
import textwrap

import neurosim


def written_docstring(thing):
    """Read it from the source, since dataclasses and named tuples invent a ``__doc__``."""
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(thing))).body
    return ast.get_docstring(definition)


def public(module):
    for name in module.__all__:
        member = getattr(module, name)
        yield f"{module.__name__}.{name}", member
        if inspect.ismodule(member):
            yield from public(member)


def test_every_public_name_is_documented():
    members = dict(public(neurosim))
    assert {"neurosim.LGNCell", "neurosim.stimuli.edge"} <= members.keys()
    undocumented = [
        name
        for name, each in members.items()
        if not isinstance(each, str)
        and not (written_docstring(each) if inspect.isclass(each) else each.__doc__)
    ]
    assert not undocumented


def test_every_public_callable_has_an_example_with_its_output():
    lacking = []
    for name, member in public(neurosim):
        if callable(member):
            examples = doctest.DocTestParser().get_examples(member.__doc__)
            if not any(each.want and not each.options.get(doctest.SKIP) for each in examples):
                lacking.append(name)
    assert not lacking


def see_also(member):
    """Return the names in a docstring's See Also section."""
    section = re.search(r"See Also\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(member), re.DOTALL)
    names = []
    for line in section[1].splitlines() if section else []:
        if not line.startswith(" "):  # an indented line continues a description
            names += line.partition(" : ")[0].split(", ")
    return names


def test_see_also_names_only_what_is_public():
    members = dict(public(neurosim))
    known = set(members)
    for name, member in members.items():
        if inspect.isclass(member):
            known |= {f"{name}.{part}" for part in dir(member) if not part.startswith("_")}
    assert "direction_tuning" in see_also(neurosim.protocols.orientation_tuning)
    unknown = []
    for name, member in members.items():
        folder = name.rpartition(".")[0]
        for other in see_also(member) if callable(member) else []:
            if known.isdisjoint([other, f"{folder}.{other}", f"neurosim.{other}"]):
                unknown.append(f"{other}, in {name}")
    assert not unknown
