"""A program written against a released interface keeps working."""

import copy
import json
from pathlib import Path

import pytest
from interface import listing, losses

import neurosim as ns
from neurosim.cells._catalogue import CELLS
from neurosim.stimuli._catalogue import named_generator

RELEASES = sorted(Path(__file__).parents[1].glob("fixtures/*/interface.json"))


def read(path):
    return json.loads(path.read_text("utf-8"))


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.parent.name)
def test_no_released_name_parameter_command_or_flag_is_gone(path):
    assert losses(read(path), listing()) == []


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.parent.name)
def test_every_released_model_and_generator_keeps_its_name(path):
    names = read(path.with_name("names.json"))
    assert set(names["cells"]) <= CELLS.keys()
    assert all(map(ns.contours.model, names["contours"]))
    assert all(map(ns.texture.bank, names["texture"]))
    assert all(map(named_generator, names["stimuli"]))


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("neurosim.Population.sel", None, "is gone"),
        ("neurosim segment", None, "is gone"),
        ("neurosim.LGNCell", list.pop, "lost or changed source"),
        ("neurosim.LGNCell", list.reverse, "lost or changed sigma"),
        ("neurosim.protocols.tuning", list.pop, "lost or changed parameters"),
        ("neurosim contours", list.pop, "lost or changed --import"),
        ("neurosim.load", lambda given: given.append(["new", "KEYWORD_ONLY", True]), "needs new"),
    ],
)
def test_a_loss_is_noticed(name, change, message):
    released = read(RELEASES[0])
    changed = copy.deepcopy(released)
    if change:
        change(changed[name])
    else:
        del changed[name]
    assert any(message in loss for loss in losses(released, changed))
