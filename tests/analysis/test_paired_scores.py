"""A paired test matches two sets of scores by the names of their images."""

import pytest
import xarray as xr

from neurosim.analysis import paired_test


def named(scores, images):
    return xr.DataArray(scores, {"image": list(images)})


def test_images_in_another_order_are_paired_by_name():
    result = paired_test(named([2, 4, 7], "abc"), named([4, 1, 2], "cab"))
    assert result.improvement.values.tolist() == [1, 2, 3]


def test_repeated_names_in_the_same_order_are_paired_by_position():
    result = paired_test(named([2, 4, 7], "aab"), named([1, 2, 4], "aab"))
    assert result.improvement.values.tolist() == [1, 2, 3]


@pytest.mark.parametrize(("ours", "theirs"), [("abc", "abd"), ("aab", "aba"), ("aab", "abb")])
def test_names_that_cannot_be_paired_are_refused(ours, theirs):
    with pytest.raises(ValueError, match="must be of the same images"):
        paired_test(named([2, 4, 7], ours), named([1, 2, 4], theirs))
