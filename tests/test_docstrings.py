"""Every public name has a docstring that someone wrote."""

import ast
import inspect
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
