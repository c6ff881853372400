import copy
import pickle
import struct
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
import tifffile
import xarray as xr
from PIL import Image, ImageSequence

import neurosim as ns
from neurosim.io import _movies, _video

FRAMES = np.random.default_rng(0).integers(0, 256, (40, 16, 24), np.uint8)
close = np.testing.assert_allclose


def video(path, frames=FRAMES, codec="ffv1", layout="gray", rate=25, stamps=None, **options):
    av = pytest.importorskip("av")
    given = {(2, 1): "gray", (2, 2): "gray16le", (3, 1): "rgb24", (3, 2): "rgb48le"}
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate, options=options)
        stream.height, stream.width, stream.pix_fmt = *frames.shape[1:3], layout
        if stamps is not None:
            stream.codec_context.time_base = Fraction(1, 1000)
        for number, pixels in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(pixels, given[pixels.ndim, pixels.itemsize])
            frame.pts = number if stamps is None else int(stamps[number])
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


@pytest.mark.parametrize("rate", [25, 30, 120, 240, Fraction(30000, 1001)])
def test_a_video_has_its_pixels_and_its_rate_despite_rounded_timestamps(tmp_path, rate):
    movie = ns.read_movie(video(tmp_path / "a.mkv", rate=rate), ppd=4)
    assert (movie.dims, movie.time.units, movie.x_deg[0]) == (("time", "y", "x"), "s", -3)
    close(movie.time, np.arange(40) / float(rate), rtol=1e-6)
    close(movie, FRAMES / 255, atol=1e-7)


def test_timestamps_count_for_more_than_the_declared_rate(tmp_path):
    path = video(tmp_path / "a.mkv", stamps=500 + np.round(np.arange(40) * 1000 / 60))
    close(ns.read_movie(path).time, np.arange(40) / 60)


@pytest.mark.parametrize("step", [1, 40])
def test_a_dropped_frame_needs_a_frame_rate(tmp_path, step):
    path = video(tmp_path / "a.mkv", stamps=step * np.delete(np.arange(41), 20))
    with pytest.raises(ValueError, match=r"a\.mkv: its frames are unevenly .* give frame_rate="):
        ns.read_movie(path)
    assert ns.read_movie(path, frame_rate=10).time[-1] == 3.9


def test_depth_and_colour_are_kept(tmp_path):
    deep = np.random.default_rng(1).integers(0, 2**16, (3, 16, 24, 3), np.uint16)
    grey = video(tmp_path / "grey.mkv", deep[..., 0].copy(), layout="gray16le")
    close(ns.read_movie(grey), deep[..., 0] / 65535, atol=1e-7)
    rgb = video(tmp_path / "rgb.mkv", deep, layout="gbrp16le")
    close(ns.read_movie(rgb, colour=True), np.moveaxis(deep, -1, 1) / 65535, atol=1e-7)
    close(ns.read_movie(rgb), deep @ [0.299, 0.587, 0.114] / 65535, atol=1e-6)


@pytest.mark.parametrize("layout", ["yuv420p", "yuvj420p", "yuv444p", "yuv420p10le"])
def test_video_levels_span_black_to_white(tmp_path, layout):
    levels = np.arange(0, 256, 15, np.uint8)
    frames = np.ones((1, 16, 24, 3), np.uint8) * levels[:, None, None, None]
    movie = ns.read_movie(video(tmp_path / "a.mp4", frames, "h264", layout, qp="0"))
    close(movie[:, 5, 5], levels / 255, atol=1.1 / 255)


@pytest.mark.parametrize(
    ("matrix", "upright"),
    [
        ((0, 1, -1, 0), np.rot90(FRAMES, -1, (1, 2))),  # as a phone that is held upright writes
        ((0, -1, 1, 0), np.rot90(FRAMES, 1, (1, 2))),
        ((-1, 0, 0, -1), FRAMES[:, ::-1, ::-1]),
        ((-1, 0, 0, 1), FRAMES[:, :, ::-1]),
    ],
)
def test_a_video_is_turned_upright(tmp_path, matrix, upright):
    path = video(tmp_path / "a.mov", codec="png")
    stored = bytearray(path.read_bytes())
    a, b, c, d = (65536 * each for each in matrix)
    struct.pack_into(">5i", stored, stored.rindex(b"tkhd") + 44, a, b, 0, c, d)
    path.write_bytes(stored)
    close(ns.read_movie(path), upright / 255, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.mp4", "h264"),
        ("a.ts", "h264"),
        ("a.avi", "h264"),
        ("a.h264", "h264"),
        ("a.avi", "mpeg4"),
        ("a.webm", "libvpx"),
        ("a.mpg", "mpeg2video"),
    ],
)
def test_frames_are_the_same_in_any_order_and_from_any_thread(tmp_path, monkeypatch, name, codec):
    monkeypatch.setattr(_movies, "_RECENT_BYTES", 0)
    frames = (255 * ns.stimuli.drifting_grating(ns.Grid((32, 32)), duration=0.4).values).astype(
        "u1"
    )
    path = video(tmp_path / name, frames, codec, "yuv420p", g="8", bf="2")
    movie = ns.read_movie(path, frame_rate=25 if name == "a.h264" else None)
    whole = movie.values
    assert abs(whole - frames / 255).mean((1, 2)).max() < 0.04
    close(movie.time, np.arange(40) / 25)
    copies = [movie, movie.copy(), copy.deepcopy(movie), pickle.loads(pickle.dumps(movie))]
    order = np.random.default_rng(0).permutation(40)
    with ThreadPoolExecutor(4) as threads:
        parts = list(threads.map(lambda n: copies[n % 4][n : n + 3].values, order))
    for number, part in zip(order, parts, strict=True):
        np.testing.assert_array_equal(part, whole[number : number + 3])


def test_only_the_frames_that_are_used_are_read_and_each_once(tmp_path, monkeypatch):
    movie, read, opened = ns.read_movie(video(tmp_path / "a.mkv")), [], []
    pixels, reopen = _video.pixels, _video._open
    monkeypatch.setattr(_video, "pixels", lambda f, *how: read.append(f.pts) or pixels(f, *how))
    monkeypatch.setattr(_video, "_open", lambda path: opened.append(path) or reopen(path))
    movie = movie.copy().assign_attrs(note=repr(movie))
    for start in range(14, 30, 4):
        close(movie[start - 2 : start + 4], FRAMES[start - 2 : start + 4] / 255, atol=1e-7)
    assert read == list(range(12 * 40, 30 * 40, 40))
    assert len(opened) <= 1


@pytest.mark.parametrize(
    "how",
    [
        {"imagej": True, "truncate": True},
        {"imagej": True, "byteorder": ">", "truncate": True},
        {"compression": "zlib"},
        {"metadata": None},
        {"volumetric": True, "tile": (16, 16, 16)},
        {"ome": True},
    ],
)
def test_every_plane_of_a_stack_is_read(tmp_path, how):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES * np.uint16(200), **how)
    with pytest.raises(ValueError, match="give frame_rate="):
        ns.read_movie(tmp_path / "a.tif")
    movie = ns.read_movie(tmp_path / "a.tif", frame_rate=10)
    close(pickle.loads(pickle.dumps(movie)), FRAMES * (200 / 65535), atol=1e-7)


def test_a_stack_written_frame_by_frame_is_indexed_like_an_array(tmp_path):
    colour = FRAMES.reshape(10, 16, 32, 3)
    for frame in colour:
        tifffile.imwrite(tmp_path / "a.tif", frame, append=True)
    movie = ns.read_movie(tmp_path / "a.tif", frame_rate=10, colour=True)
    expected = movie.copy(data=np.moveaxis(colour, -1, 1) / np.float32(255))
    points = xr.DataArray([3, 1, 3], dims="point")
    for where in [
        {"time": -1},
        {"time": slice(None, None, -3), "channel": 1, "x": [5, 2]},
        {"time": [7, 2, 7], "y": [1, 0], "x": 3},
        {"time": points, "x": points},
        {"time": slice(0)},
    ]:
        xr.testing.assert_identical(movie[where], expected[where])


@pytest.mark.parametrize("notes", [{"finterval": 0.02}, {"finterval": 20, "tunit": "ms"}])
def test_imagejs_frame_interval_is_read(tmp_path, notes):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, imagej=True, metadata={"axes": "TYX"} | notes)
    close(ns.read_movie(tmp_path / "a.tif").time, np.arange(40) / 50)


def test_a_folder_is_read_in_natural_order(tmp_path):
    for number, frame in enumerate(FRAMES[:12]):
        Image.fromarray(frame).save(tmp_path / f"frame{number}.png")
    (tmp_path / "notes.txt").write_text("not a frame")
    close(ns.read_movie(tmp_path, frame_rate=10), FRAMES[:12] / 255, atol=1e-7)
    (tmp_path / "frame5.png").unlink()
    Image.fromarray(FRAMES[0, :5]).save(tmp_path / "frame11.png")
    with pytest.warns(UserWarning, match=r"from frame4\.png to frame6\.png"):
        movie = ns.read_movie(tmp_path, frame_rate=10)
    with pytest.raises(ValueError, match=r"frame 10 has the size \(5, 24\)"):
        movie.load()


def test_what_is_no_whole_movie_is_refused(tmp_path):
    tifffile.imwrite(tmp_path / "deep.tif", FRAMES.reshape(8, 5, 16, 24), imagej=True)
    tifffile.imwrite(tmp_path / "ij.tif", FRAMES, imagej=True, truncate=True)
    tifffile.imwrite(tmp_path / "cut.tif", FRAMES, metadata=None, compression="zlib")
    for cut in (
        tmp_path / "ij.tif",
        tmp_path / "cut.tif",
        video(tmp_path / "cut.mov", codec="png"),
    ):
        cut.write_bytes(cut.read_bytes()[:9000])
    (tmp_path / "a.txt").write_text("some words\n" * 500)
    (tmp_path / "empty").mkdir()
    messages = {"deep.tif": "8 Z × 5 C", "a.txt": "video", "empty": "no frames"}
    for name, message in (
        messages | dict.fromkeys(["ij.tif", "cut.tif", "cut.mov"], "cut short")
    ).items():
        with pytest.raises(ValueError, match=f"{name}: .*{message}"):
            ns.read_movie(tmp_path / name, frame_rate=10)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    (tmp_path / "a.mp4").write_bytes(b"earlier")
    with pytest.raises(ImportError, match="extra 'video'"):
        ns.read_movie(tmp_path / "a.mp4")
    with pytest.raises(ImportError, match="extra 'video'"):
        ns.save(ns.stimuli.moving_bar(ns.Grid((8, 8))), tmp_path / "a.mp4")
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"earlier"]


@pytest.mark.parametrize(("name", "error"), [("a.gif", 0.003), ("a.mp4", 0.03)])
def test_an_animation_has_every_frame_at_its_time(tmp_path, name, error):
    pytest.importorskip("av")
    patch = ns.stimuli.gabor_patch(ns.Grid((31, 40)), orientation=30)
    movie = ns.stimuli.flashed(patch, frame_rate=30)
    ns.save(movie, tmp_path / name)
    back = ns.read_movie(tmp_path / name)
    close(back.time, movie.time)
    close(back[:, :31], movie, atol=error)


def test_a_response_is_animated_on_one_scale_with_zero_in_the_middle(tmp_path):
    values = np.array([-2.0, 0, 1, 2])[:, None, None] * np.ones((3, 5))
    response = xr.DataArray(values, {"time": np.arange(4) / 100}, ("time", "y", "x"))
    ns.save(response, tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as gif:
        blue, white, pink, red = (
            np.array(f.convert("RGB"))[0, 0] for f in ImageSequence.Iterator(gif)
        )
        assert (gif.size, gif.info["duration"]) == ((5, 3), 20)
    assert (blue.argmax(), red.argmax()) == (2, 0)
    assert red[1] < pink[1] < 240 < white.min()
    with pytest.raises(ValueError, match="select a part"):
        ns.save(response.expand_dims(cell=2), tmp_path / "a.gif")


@pytest.mark.parametrize("shape", [(5, 4, 3), (5, 4, 6, 3)])
def test_an_array_is_read_with_time_first(shape, tmp_path):
    levels = np.random.default_rng(0).integers(256, size=shape, dtype=np.uint8)
    np.save(tmp_path / "movie.npy", levels)
    movie = ns.read_movie(tmp_path / "movie.npy", frame_rate=50, colour=len(shape) == 4)
    np.testing.assert_allclose(movie.transpose("time", "y", "x", ...), levels / 255, 1e-6)
    np.testing.assert_allclose(movie.time, np.arange(5) / 50)
    np.save(tmp_path / "flat.npy", levels.reshape(5, -1))
    with pytest.raises(ValueError, match=r"must be \(time, y, x\)"):
        ns.read_movie(tmp_path / "flat.npy", frame_rate=50)
