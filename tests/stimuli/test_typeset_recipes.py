import pytest
import xarray as xr

import neurosim as ns

RECIPE = """description = "a\u00a0“b”"
generator = "sine_grating"
[grid]
shape = [8, 8]
[parameters]
orientation = [-30, 45]  # 角度
"""


def load(folder, text, encoding="utf-8"):
    (folder / "r.toml").write_bytes(text.encode(encoding))
    return ns.stimuli.load_recipe(folder / "r.toml")


@pytest.mark.parametrize(
    ("plain", "typeset"),
    [
        ("= ", "=\u00a0"),
        (" =", "\u3000＝"),
        (", ", "，\u200b"),
        ("-30", "−３０"),
        ('"sine_grating"', "“sine_grating”"),
    ],
)
def test_typeset_spaces_quotes_and_signs_read_as_plain_ones(tmp_path, plain, typeset):
    drawn = load(tmp_path, RECIPE.replace(plain, typeset))
    xr.testing.assert_identical(drawn, load(tmp_path, RECIPE))
    assert drawn.description == "a\u00a0“b”"


def test_a_stray_character_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"line 6.*DEGREE SIGN"):
        load(tmp_path, RECIPE.replace("45", "45°"))


@pytest.mark.parametrize("description", ['"表"', '"表示"', '\u3000"a"'])
def test_an_encoding_that_breaks_a_recipe_is_named(tmp_path, description):
    with pytest.raises(ValueError, match="save it as UTF-8"):
        load(tmp_path, RECIPE.replace('"a\u00a0“b”"', description), "shift-jis")
