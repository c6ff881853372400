import io
import struct
import zlib
from pathlib import Path

import h5py
import imagecodecs
import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image, ImageOps

import neurosim as ns

GREY = np.random.default_rng(0).integers(0, 256, (12, 17), np.uint8)
DEEP = np.random.default_rng(1).integers(0, 65536, (12, 17, 3), np.uint16)
LUMA = [0.299, 0.587, 0.114]


def pillow(mode, **options):
    return lambda path: Image.fromarray(GREY).convert(mode).save(path, **options)


def netpbm(header, body):
    return lambda path: path.write_bytes(header + body)


def matlab_73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("picture", data=GREY.T).attrs["MATLAB_class"] = np.bytes_("uint8")


SAVERS = {
    "grey.png": pillow("L"),
    "palette.png": pillow("P"),
    "rgb.png": pillow("RGB"),
    "alpha.png": pillow("RGBA"),
    "grey alpha.PNG": pillow("LA"),
    "misnamed.jpg": pillow("L", format="PNG"),
    "deep.png": lambda path: Image.fromarray(GREY * np.uint16(257)).save(path),
    "rgb.bmp": pillow("RGB"),
    "palette.gif": pillow("P"),
    "lossless.webp": pillow("RGB", lossless=True),
    "cmyk.tif": pillow("CMYK"),
    "palette.tiff": pillow("P"),
    "lzw.tif": pillow("RGBA", compression="tiff_lzw"),
    "inverted.tif": lambda path: tifffile.imwrite(path, 255 - GREY, photometric="miniswhite"),
    "planar.tif": lambda path: tifffile.imwrite(
        path, np.array([GREY] * 3), photometric="rgb", planarconfig="separate"
    ),
    "float.tif": lambda path: tifffile.imwrite(path, np.float32(GREY / 255), byteorder=">"),
    "binary.pgm": pillow("L"),
    "binary.ppm": pillow("RGB"),
    "plain.pgm": netpbm(
        b"P2\n# note\n17 12\n510\n", " ".join(str(2 * int(v)) for v in GREY.flat).encode()
    ),
    "float.pfm": netpbm(b"PF\n17 12\n-1.0\n", (GREY[::-1] / 255).repeat(3).astype("<f4").tobytes()),
    "bytes.npy": lambda path: np.save(path, GREY),
    "rgb.npy": lambda path: np.save(path, np.dstack([GREY / 255] * 3)),
    "old.mat": lambda path: scipy.io.savemat(path, {"picture": GREY, "scale": 3, "name": "abc"}),
    "new.mat": matlab_73,
}


@pytest.mark.parametrize("name", SAVERS)
def test_one_picture_gives_one_luminance_in_every_form(tmp_path, name):
    SAVERS[name](tmp_path / name)
    image = ns.read_image(tmp_path / name)
    assert image.dims == ("y", "x")
    np.testing.assert_allclose(image, GREY / 255, atol=1e-6)


@pytest.mark.parametrize("name", [name for name in SAVERS if "gif" not in name])
def test_a_truncated_file_is_named(tmp_path, name):
    path = tmp_path / name
    SAVERS[name](path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 5])
    with pytest.raises(ValueError, match=f"cannot read .*{name}"):
        ns.read_image(path)


def test_a_decoder_error_without_a_message_is_named_by_its_type(tmp_path, monkeypatch):
    def fail(*arguments, **options):
        raise EOFError

    Image.new("L", (4, 4)).save(tmp_path / "a.png")
    monkeypatch.setattr(Image, "open", fail)
    with pytest.raises(ValueError, match=r"cannot read .*a\.png: EOFError"):
        ns.read_image(tmp_path / "a.png")


def tiff_bytes(pixels):
    file = io.BytesIO()
    tifffile.imwrite(file, pixels, photometric="rgb", compression="lzw")
    return file.getvalue()


@pytest.mark.parametrize(
    ("name", "encode"),
    [
        ("deep.png", imagecodecs.png_encode),
        ("deep.tif", tiff_bytes),
        ("deep.ppm", lambda pixels: b"P6 17 12 65535\n" + pixels.astype(">u2").tobytes()),
    ],
)
def test_16_bit_colour_keeps_its_depth(tmp_path, name, encode):
    (tmp_path / name).write_bytes(encode(DEEP))
    colour = ns.read_image(tmp_path / name, colour=True)
    assert colour.channel.values.tolist() == ["red", "green", "blue"]
    np.testing.assert_allclose(colour.transpose("y", "x", ...), DEEP / 65535, atol=1e-7)
    np.testing.assert_allclose(ns.read_image(tmp_path / name), DEEP @ LUMA / 65535, atol=1e-6)


def test_transparency_lies_over_the_stated_ground(tmp_path):
    Image.fromarray(np.uint8([[[51, 0], [51, 51], [51, 255]]])).save(tmp_path / "a.png")
    np.testing.assert_allclose(ns.read_image(tmp_path / "a.png"), [[1, 0.84, 0.2]], atol=1e-6)
    np.testing.assert_allclose(
        ns.read_image(tmp_path / "a.png", ground=0), [[0, 0.04, 0.2]], atol=1e-6
    )


@pytest.mark.parametrize("code", range(1, 9))
@pytest.mark.parametrize("suffix", ["png", "jpg", "tif"])
def test_exif_rotation_is_applied(tmp_path, code, suffix):
    exif, path = Image.Exif(), tmp_path / f"turned.{suffix}"
    exif[0x0112] = code
    Image.fromarray(GREY).save(path, exif=exif)
    Image.fromarray(GREY).save(tmp_path / f"plain.{suffix}")
    with Image.open(tmp_path / f"plain.{suffix}") as plain:
        stored = Image.fromarray(np.asarray(plain))
    stored.getexif()[0x0112] = code
    np.testing.assert_allclose(
        ns.read_image(path) * 255, ImageOps.exif_transpose(stored), atol=1e-4
    )


@pytest.mark.parametrize("suffix", ["tif", "gif", "png"])
def test_pages_become_a_stack(tmp_path, suffix):
    path, frames = tmp_path / f"movie.{suffix}", [GREY, 255 - GREY, GREY // 2]
    first, *rest = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=rest)
    assert ns.read_image(path).dims == ("page", "y", "x")
    np.testing.assert_allclose(ns.read_image(path) * 255, frames, atol=1e-4)
    np.testing.assert_allclose(ns.read_image(path, page=1) * 255, frames[1], atol=1e-4)


def test_a_stack_that_is_cut_short_loses_no_page_silently(tmp_path):
    path = tmp_path / "movie.tif"
    Image.fromarray(GREY).save(path, save_all=True, append_images=[Image.fromarray(GREY)] * 3)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ValueError, match="cannot read"):
        ns.read_image(path)


def test_van_hateren_images(tmp_path):
    pixels = np.random.default_rng(0).integers(0, 65536, (1024, 1536)).astype(">u2")
    pixels.tofile(tmp_path / "imk00001.IML")
    np.testing.assert_allclose(ns.read_image(tmp_path / "imk00001.IML"), pixels / 65535, atol=1e-7)
    pixels[:5].tofile(tmp_path / "short.imc")
    with pytest.raises(ValueError, match="3,145,728 bytes"):
        ns.read_image(tmp_path / "short.imc")


def test_a_mat_file_with_several_matrices_needs_a_choice(tmp_path):
    scipy.io.savemat(tmp_path / "two.mat", {"left": GREY, "right": GREY > 99})
    with pytest.raises(ValueError, match="left, right; choose one"):
        ns.read_image(tmp_path / "two.mat")
    np.testing.assert_array_equal(ns.read_image(tmp_path / "two.mat", variable="right"), GREY > 99)


def test_a_huge_image_is_refused_by_its_header(tmp_path):
    path = tmp_path / "huge.png"
    Image.fromarray(GREY).save(path)
    with pytest.raises(ValueError, match="204 pixels, above the limit of 200"):
        ns.read_image(path, max_pixels=200)
    content = bytearray(path.read_bytes())
    content[16:24] = struct.pack(">II", 100_000, 100_000)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    path.write_bytes(content)
    with pytest.raises(ValueError, match="10,000,000,000 pixels, above the limit"):
        ns.read_image(path)


def test_pickled_arrays_are_never_loaded(tmp_path):
    class Witness:
        def __reduce__(self):
            return Path.touch, (tmp_path / "unpickled",)

    np.save(tmp_path / "objects.npy", np.array([[Witness()]]))
    with pytest.raises(ValueError, match="cannot read"):
        ns.read_image(tmp_path / "objects.npy")
    assert not (tmp_path / "unpickled").exists()


def test_a_tiff_with_premultiplied_alpha_and_a_thumbnail(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        pixels = np.full((2, 6, 4), [51, 51, 51, 102], np.uint8)
        file.write(pixels, photometric="rgb", extrasamples=["assocalpha"])
        file.write(GREY, subfiletype=1)
    image = ns.read_image(tmp_path / "a.tif", ppd=2)
    np.testing.assert_allclose(image, np.full((2, 6), 0.2 + 0.6), atol=1e-6)
    np.testing.assert_array_equal(image.x_deg, image.x / 2)


def test_doubles_that_matlab_packed_as_bytes_keep_their_values(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"a": GREY})
    packed = bytearray((tmp_path / "a.mat").read_bytes())
    assert packed[144] == 9  # the array's class: uint8
    packed[144] = 6  # double
    (tmp_path / "a.mat").write_bytes(packed)
    np.testing.assert_array_equal(ns.read_image(tmp_path / "a.mat"), GREY)


def test_real_files_of_every_format(data):
    folder = data("formats")
    listed = (p for kind in ("assorted", "exif", "pngsuite") for p in (folder / kind).iterdir())
    files = [p for p in listed if p.name not in ("LICENSE", "multipage.tiff")]
    images = {path.name: ns.read_image(path).values for path in files}
    assert len(images) > 80
    for name, image in images.items():
        if name.startswith("basi"):  # interlaced twins of the plain files
            np.testing.assert_array_equal(image, images.get(name.replace("basi", "basn"), image))
        if name.startswith("hopper") and "1bit" not in name:
            scale = 255 if name.endswith("pfm") else 1  # it holds floats from 0 to 255
            assert abs(image / scale - images["hopper.png"]).mean() < 0.02, name
        if name.startswith("Landscape"):
            assert abs(image - images["Landscape_1.jpg"]).mean() < 0.02, name
        if name.startswith("tb"):
            assert image[0, 0] == 1
            assert ns.read_image(folder / "pngsuite" / name, ground=0)[0, 0] == 0, name
    for name in ("hopper_1bit.pbm", "hopper_1bit_plain.pbm", "pil_sample_cmyk.jpg"):
        with Image.open(folder / "assorted" / name) as reference:
            np.testing.assert_allclose(images[name] * 255, reference.convert("L"), atol=1.5)
    with pytest.raises(ValueError, match=r"sizes \(10, 10\), \(20, 20\)"):
        ns.read_image(folder / "assorted/multipage.tiff")
