"""Videos whose stored samples are known: their levels, their order, and where they end."""

import contextlib
import os
import struct

import numpy as np
import pytest

import neurosim as ns
from neurosim.io import _movies

av = pytest.importorskip("av")

UNSTATED, LIMITED, FULL = 0, 1, 2
NOISE = np.random.default_rng(0).integers(0, 256, (50, 32, 32), np.uint8)
FASTSTART = {"movflags": "faststart"}  # the index comes first, so a cut file still opens
close = np.testing.assert_allclose


def uniform(path, codes, layout, colour_range, matrix=2, codec="ffv1", **options):
    """Write a frame for each row of codes, which are the samples of its planes."""
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, 25, options=options)
        stream.width, stream.height, stream.pix_fmt = 40, 24, layout
        stream.codec_context.color_range, stream.codec_context.colorspace = colour_range, matrix
        for number, row in enumerate(codes):
            frame = av.VideoFrame(40, 24, layout)
            frame.pts, frame.color_range, frame.colorspace = number, colour_range, matrix
            for plane, code in zip(frame.planes, row, strict=True):
                np.frombuffer(plane, "<u2" if layout.endswith("le") else "u1")[:] = code
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def video(path, codec, frames=NOISE, sound=0, start=0, muxer=None, **options):
    with av.open(str(path), "w", options=muxer or {}) as container:
        stream = container.add_stream(codec, 25, options=options)
        stream.height, stream.width = frames.shape[1:]
        stream.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        if sound:
            audio = container.add_stream("mp2", 48000, layout="mono")
            silence = av.AudioFrame.from_ndarray(np.zeros((1, 48000 * sound), "i2"), "s16", "mono")
            silence.sample_rate, silence.pts = 48000, 0
            container.mux(audio.encode(silence) + audio.encode())
        for number, pixels in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(pixels, "gray")
            frame.pts = start + number
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


@pytest.mark.parametrize(
    ("layout", "colour_range", "codes"),
    [
        ("gray", LIMITED, [[16], [89], [235]]),
        ("gray", UNSTATED, [[0], [85], [255]]),
        ("gray10le", LIMITED, [[64], [356], [940]]),
        ("gray16le", LIMITED, [[4096], [22784], [60160]]),
        ("gray12le", FULL, [[0], [1365], [4095]]),
        ("yuv420p", UNSTATED, [[y, 128, 128] for y in (16, 89, 235)]),
        ("yuv410p", FULL, [[y, 128, 128] for y in (0, 85, 255)]),
        ("yuv422p10le", LIMITED, [[y, 512, 512] for y in (64, 356, 940)]),
        ("yuva444p10le", FULL, [[y, 512, 512, 1023] for y in (0, 341, 1023)]),
        ("gbrp10le", UNSTATED, [[y] * 3 for y in (0, 341, 1023)]),
    ],
)
def test_black_is_0_and_white_is_1(tmp_path, layout, colour_range, codes):
    movie = ns.read_movie(uniform(tmp_path / "a.mkv", codes, layout, colour_range))
    close(movie[:, -1, -1], [0, 1 / 3, 1], atol=2e-5)


@pytest.mark.parametrize(
    ("matrix", "codes"),  # of the red, green and blue colour bars
    [
        (1, [[63, 102, 240], [173, 42, 26], [32, 240, 118]]),
        (2, [[81, 90, 240], [145, 54, 34], [41, 240, 110]]),
        (6, [[81, 90, 240], [145, 54, 34], [41, 240, 110]]),
        (9, [[74, 97, 240], [164, 47, 25], [29, 240, 119]]),
    ],
)
def test_colour_follows_the_declared_matrix(tmp_path, matrix, codes):
    path = uniform(tmp_path / "a.mkv", codes, "yuv420p", LIMITED, matrix)
    close(ns.read_movie(path, colour=True)[:, :, 5, 5], np.eye(3), atol=0.006)


def test_a_matrix_of_another_kind_is_refused(tmp_path):
    with pytest.raises(ValueError, match="colour matrix, number 8"):
        ns.read_movie(uniform(tmp_path / "a.mkv", [[16, 128, 128]], "yuv444p", LIMITED, 8))


@pytest.mark.parametrize("layout", ["yuv420p", "yuv411p", "yuv440p", "yuyv422", "nv12"])
def test_chroma_lies_on_its_own_pixels(tmp_path, layout):
    colours = np.random.default_rng(0).integers(40, 215, (2, 3, 3), np.uint8)
    picture = colours.repeat(16, 0).repeat(16, 1)[:29, :46].copy()
    with av.open(str(tmp_path / "a.nut"), "w") as container:
        stream = container.add_stream("rawvideo", 25)
        stream.height, stream.width, stream.pix_fmt = 29, 46, layout
        container.mux(stream.encode(av.VideoFrame.from_ndarray(picture, "rgb24")))
    frame = ns.read_movie(tmp_path / "a.nut", frame_rate=25, colour=True)[0]
    close(frame[:, 8::16, 8::16].transpose("y", "x", "channel"), colours / 255, atol=0.012)


def test_grey_that_is_limited_only_by_its_codecs_default_keeps_its_levels(tmp_path):
    how = {"codec": "libx265", "x265-params": "lossless=1:log-level=none"}
    path = uniform(tmp_path / "a.mp4", [[51], [0], [255]], "gray", UNSTATED, **how)
    with pytest.warns(UserWarning, match="read as running from 0 to 255"):
        close(ns.read_movie(path)[:, 0, 0], [0.2, 0, 1], atol=1e-6)
    path = uniform(tmp_path / "b.mp4", [[89], [16], [235]], "gray", LIMITED, **how)
    close(ns.read_movie(path)[:, 0, 0], [1 / 3, 0, 1], atol=1e-6)


@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.mpg", "mpeg2video", {"g": "12", "bf": "2"}),
        ("a.mpg", "mpeg1video", {"g": "6", "bf": "2"}),
        ("a.ts", "h264", {"x264-params": "keyint=12:scenecut=0:open-gop=1:b-adapt=0"}),
        ("a.mp4", "h264", {"x264-params": "keyint=12:scenecut=0:intra-refresh=1:ref=1"}),
    ],
)
def test_a_seek_finds_the_frame_that_was_asked_for(tmp_path, monkeypatch, name, codec, options):
    monkeypatch.setattr(_movies, "_RECENT_BYTES", 0)
    levels = np.arange(10, 250, 4, dtype=np.uint8)  # uniform fields, so many share one packet
    frames = levels[:, None, None] * np.ones((48, 64), np.uint8)
    movie = ns.read_movie(video(tmp_path / name, codec, frames, **options), frame_rate=25)
    in_order = movie.values
    close(in_order.mean((1, 2)), levels / 255, atol=3 / 255)
    for number in range(44, 30, -1):
        np.testing.assert_array_equal(movie[number], in_order[number])


@pytest.mark.parametrize("sound", [0, 3])
@pytest.mark.parametrize(
    ("name", "codec", "options"),
    [
        ("a.avi", "mjpeg", {}),
        ("a.avi", "mpeg4", {"bf": "2"}),
        ("a.mkv", "ffv1", {}),
        ("a.mkv", "mpeg4", {"bf": "2", "start": 20}),
        ("a.mp4", "mpeg4", {"bf": "2", "muxer": FASTSTART}),
    ],
)
def test_a_cut_file_warns_and_has_only_true_frames(tmp_path, name, codec, options, sound):
    path = video(tmp_path / name, codec, sound=sound, **options)
    whole, size = ns.read_movie(path).values, path.stat().st_size
    assert len(whole) == 50
    for share in (0.62, 0.6, 0.58):
        os.truncate(path, int(share * size))
        with pytest.warns(UserWarning, match="cut short: its header declares .* s more") as said:
            movie = ns.read_movie(path, frame_rate=25)
        assert said[0].filename == __file__
        assert 10 < len(movie) < 50
        np.testing.assert_array_equal(movie, whole[: len(movie)])


def test_an_edit_list_is_no_cut(tmp_path):
    path = video(tmp_path / "a.mp4", "h264", start=-10)
    assert len(ns.read_movie(path)) == 40
    stored = bytearray(path.read_bytes())
    for milliseconds, count in ((1000, 25), (1010, 26), (5000, 40)):
        struct.pack_into(">I", stored, stored.rindex(b"elst") + 12, milliseconds)
        path.write_bytes(stored)
        assert len(ns.read_movie(path)) == count


def test_a_file_that_was_written_as_a_stream_is_no_cut(tmp_path):
    class Pipe:
        def __init__(self, file):
            self.write = file.write

    for kind in ("avi", "matroska"):
        with contextlib.ExitStack() as files:
            file = files.enter_context((tmp_path / kind).open("wb"))
            container = files.enter_context(av.open(Pipe(file), "w", format=kind))
            stream = container.add_stream("mpeg4", 25, width=32, height=32)
            for pixels in NOISE[:5]:
                container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, "gray")))
        assert len(ns.read_movie(tmp_path / kind)) == 5
