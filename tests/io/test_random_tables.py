"""A random table in a random dialect reads back equal, and as the release acc618f read it."""

import json
import random
from pathlib import Path

import pytest
import random_tables as tables
from hypothesis import given, settings
from hypothesis import strategies as st

import neurosim as ns

RELEASED = json.loads(
    (Path(__file__).parents[1] / "fixtures/acc618f/tables.json").read_text("utf-8")
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table"


@settings(max_examples=4 * settings.default.max_examples)
@given(chance=st.randoms(use_true_random=True), as_workbook=st.sampled_from([0, 0, 0, 1]))
def test_a_random_table_reads_back_equal(path, chance, as_workbook):
    table = tables.sample(chance)
    tables.save(chance, table, path, as_workbook)
    assert tables.plain(table, tables.read(table, path)) == table.expected


@pytest.mark.parametrize("seed", range(8))
def test_a_long_table_reads_back_equal(path, seed):
    chance = random.Random(seed)
    table = tables.sample(chance, 400 if seed % 2 else 16_000)  # the longer is never held whole
    tables.save(chance, table, path, as_workbook=False)
    assert tables.plain(table, tables.read(table, path)) == table.expected


@pytest.mark.slow
def test_what_acc618f_read_correctly_reads_the_same_to_the_last_bit(tmp_path):
    assert len(RELEASED) > 500
    found = {
        seed: tables.digest(tables.read(*tables.seeded(int(seed), tmp_path))) for seed in RELEASED
    }
    assert found == RELEASED


PIECES = [*',;\t| \n\n\n"#%.-e', "1", "0.5", "1,250", "a", "unit", "time_s", "onset", "ori", "rate"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=4 * settings.default.max_examples)
@given(pieces=st.lists(st.sampled_from(PIECES), max_size=30), heading=st.booleans())
def test_any_text_is_read_or_refused_by_name(path, pieces, heading):
    path.write_text("unit,time_s,rate\n" * heading + "".join(pieces))
    for read in (ns.io.read_spikes, ns.io.read_trials, ns.io.read_responses):
        try:
            message = read(path).attrs["source"]
        except ValueError as error:
            message = str(error)
        assert path.name in message
