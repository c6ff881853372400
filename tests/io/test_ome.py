"""Each image of an OME-TIFF has its own axes and times, or the reader asks."""

import pickle

import numpy as np
import pytest
import tifffile

import neurosim as ns

PLANES = np.random.default_rng(0).integers(0, 256, (12, 7, 9), np.uint8)
close = np.testing.assert_allclose


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.ome.tif"


def image(attributes="", inside="<TiffData/>", order="XYZCT", t=6, z=1, c=1):
    return (
        f'<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="{order}" Type="uint8" '
        f'SizeX="9" SizeY="7" SizeT="{t}" SizeZ="{z}" SizeC="{c}" {attributes}>'
        f"{inside}</Pixels></Image>"
    )


def timed(times, unit="s"):
    """Describe planes at some times, last first, since their order in the XML means nothing."""
    planes = [
        f'<Plane TheT="{t}" TheZ="0" TheC="0" DeltaT="{time}" DeltaTUnit="{unit}"/>'
        for t, time in enumerate(times)
    ]
    return "<TiffData/>" + "".join(reversed(planes))


def write(path, *images, planes=PLANES[:6], metadata=None):
    xml = f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">{"".join(images)}</OME>'
    tifffile.imwrite(path, planes, description=xml.encode(), metadata=metadata, ome=False)
    return path


def write_series(path, *notes, parts=(PLANES[:6], PLANES[6:])):
    with tifffile.TiffWriter(path, ome=True) as file:
        for planes, own in zip(parts, notes, strict=True):
            file.write(planes, metadata={"axes": "TYX"} | own)
    return path


def test_each_image_has_its_own_interval_and_unit(path):
    write_series(path, {"TimeIncrement": 0.5}, {"TimeIncrement": 50, "TimeIncrementUnit": "ms"})
    with pytest.raises(ValueError, match=r"2 images; choose one .* series=, from 0 to 1"):
        ns.read_movie(path)
    for series, interval in enumerate([0.5, 0.05]):
        movie = pickle.loads(pickle.dumps(ns.read_movie(path, series=series)))
        for read in (movie, ns.read_image(path, unstack=True, series=series)):
            close(read.time, interval * np.arange(6))
            close(read, PLANES.reshape(2, 6, 7, 9)[series] / 255, atol=1e-7)
    with pytest.warns(UserWarning, match=r"differ in their times.*series="):
        assert "time" not in ns.read_image(path, unstack=True).coords
    with pytest.warns(UserWarning, match="2 images, which are joined in time"):
        assert len(ns.read_movie(path, frame_rate=10)) == 12
    with pytest.raises(ValueError, match=r"series must be .*1"):
        ns.read_movie(path, series=2)
    with pytest.raises(TypeError, match="unstack=True"):
        ns.read_image(path, series=1)


@pytest.mark.parametrize("rate", [None, 10])
def test_stage_positions_are_not_one_movie(path, rate):
    places = [{"PositionX": [x] * 6, "DeltaT": [x + 2 * t for t in range(6)]} for x in (0, 1)]
    write_series(path, *({"Plane": place} for place in places))
    with pytest.raises(ValueError, match=r"different stage positions.*series="):
        ns.read_movie(path, frame_rate=rate)
    stack = ns.read_image(path, unstack=True)
    assert stack.dims == ("series", "time", "y", "x")
    close(stack.time, 2 * np.arange(6))


def test_images_of_other_shapes_are_read_one_at_a_time(path):
    write_series(path, {"axes": "ZYX"}, {"TimeIncrement": 2})
    with pytest.warns(UserWarning, match=r"differ in their dims.*series="):
        assert ns.read_image(path, unstack=True).sizes["page"] == 12
    assert ns.read_image(path, unstack=True, series=0).dims == ("depth", "y", "x")
    write_series(path, {}, {"TimeIncrement": 2}, parts=(PLANES[:6, :5], PLANES))
    with pytest.raises(ValueError, match=r"differ in size.*series="):
        ns.read_movie(path)
    assert ns.read_movie(path, series=1).time[-1] == 22


def test_an_image_for_each_frame_is_a_movie(path):
    write_series(path, *[{"axes": "YX"}] * 12, parts=PLANES)
    close(ns.read_movie(path, frame_rate=10), PLANES / 255, atol=1e-7)


def test_an_image_without_planes_lends_its_interval_to_no_other(path):
    write(path, image('TimeIncrement="9"', "<MetadataOnly/>"), image('TimeIncrement="0.25"'))
    assert ns.read_movie(path).frame_rate == 4


def test_depth_is_time_only_if_the_caller_says_so(path):
    write(path, image('TimeIncrement="0.5"', t=1, z=6))
    with pytest.raises(ValueError, match=r"along depth, and not time.*frame_rate="):
        ns.read_movie(path)
    close(ns.read_movie(path, frame_rate=10), PLANES[:6] / 255, atol=1e-7)
    write(path, image('PhysicalSizeZ="2"', t=1, z=6))
    with pytest.warns(UserWarning, match="along depth") as said:
        assert len(ns.read_movie(path, frame_rate=10)) == 6
    assert said[0].filename == __file__


@pytest.mark.parametrize(
    "how",
    [
        {"imagej": True, "metadata": {"axes": "ZYX", "finterval": 0.5}},
        {"ome": True, "metadata": {"axes": "CYX", "TimeIncrement": 0.5}},
    ],
)
def test_a_writers_default_axis_may_be_time(path, how):
    tifffile.imwrite(path.with_name("a.tif"), PLANES, **how)
    assert len(ns.read_movie(path.with_name("a.tif"), frame_rate=10)) == 12
    with pytest.warns(UserWarning, match="taken as frames"):
        assert ns.read_movie(path.with_name("a.tif")).frame_rate == 2


@pytest.mark.parametrize(
    ("unit", "seconds"),
    {"Ms": 1e6, "das": 10, "cs": 0.01, "ms": 1e-3, "µs": 1e-6, "min": 60, "d": 86400}.items(),
)
def test_units_of_time_are_those_of_the_schema(path, unit, seconds):
    write(path, image(f"TimeIncrement='2' TimeIncrementUnit='{unit}'"))
    close(ns.read_movie(path).time, 2 * seconds * np.arange(6))
    write(path, image(inside=timed(7 + 2 * np.arange(6), unit)))
    close(ns.read_movie(path).time, 2 * seconds * np.arange(6))


@pytest.mark.parametrize(
    ("times", "rate"),
    [
        (np.arange(6) / 20, 20),  # the microscope could not keep up
        (np.round(np.arange(6) / 30, 3), 30),
        (np.zeros(6), 30),
        (np.arange(2) / 30, 30),
    ],
)
@pytest.mark.parametrize("metadata", [None, {}])  # with which tifffile adds its own description
def test_measured_times_count_for_more_than_the_interval(path, times, rate, metadata):
    write(path, image(f'TimeIncrement="{1 / 30}"', timed(times)), metadata=metadata)
    assert ns.read_movie(path).frame_rate == rate
    close(ns.read_image(path, unstack=True).time, np.arange(6) / rate)


def test_uneven_times_are_kept_or_questioned(path):
    for times, outcome in [
        ([0, 1, 2, 4, 5, 6], pytest.raises(ValueError, match=r"from 1 to 2 s apart.*frame_rate=")),
        ([0, 1, 2.1, 3, 4, 5], pytest.warns(UserWarning, match="0.1 s from even steps of 1 s")),
    ]:
        write(path, image('TimeIncrement="1"', timed(np.add(times, 30))))
        with outcome:
            assert ns.read_movie(path).frame_rate == 1
        assert ns.read_movie(path, frame_rate=4).time[-1] == 1.25
        close(ns.read_image(path, unstack=True).time, times)


@pytest.mark.parametrize(
    "described",
    [image('TimeIncrement="2" TimeIncrementUnit="frames"'), image(inside=timed([0, 1]))],
)
def test_no_time_is_guessed(path, described):
    with pytest.raises(ValueError, match="does not say when"):
        ns.read_movie(write(path, described))
    assert "time" not in ns.read_image(path, unstack=True).coords


def test_planes_are_placed_by_the_dimension_order(path):
    planes = [
        f'<Plane TheT="{t}" TheZ="0" TheC="{c}" DeltaT="{t * t + 0.1 * c}"/>'
        for c, t in np.ndindex(2, 6)
    ]
    write(path, image(inside="<TiffData/>" + "".join(planes), order="XYTZC", c=2), planes=PLANES)
    stack = ns.read_image(path, unstack=True)
    close(stack.isel(band=1), PLANES[6:] / 255, atol=1e-7)
    close(stack.time, np.arange(6) ** 2)


def test_a_recording_that_was_stopped_early_warns(path):
    write(path, image(inside=timed(np.arange(6) / 2), t=10))
    with pytest.warns(UserWarning, match="lacks 4 of the 10 frames"):
        movie = ns.read_movie(path)
    close(movie, PLANES[:6] / 255, atol=1e-7)
    assert movie.frame_rate == 2
    with pytest.raises(ValueError, match="frame 6 is missing"):
        ns.read_image(path, unstack=True)


def test_an_image_may_lie_in_several_files(path):
    data = [
        f'<TiffData FirstT="{t}" PlaneCount="6"><UUID FileName="{name}">{name}</UUID></TiffData>'
        for t, name in ((0, path.name), (6, "b.ome.tif"))
    ]
    described = image('TimeIncrement="0.5"', "".join(data), t=12)
    write(path.with_name("b.ome.tif"), described, planes=PLANES[6:])
    close(ns.read_movie(write(path, described)), PLANES / 255, atol=1e-7)
