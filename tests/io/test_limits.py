"""Files, scores and commands that ask for too much are refused soon, with the cause."""

import pytest

SETUP = """
import contextlib, io, struct, zlib, h5py, tifffile
from neurosim.cli import main

def read(content, name="image"):
    Path(name).write_bytes(content)
    ns.read_image(name)

def tiff(tile=None, **tags):
    tifffile.imwrite("t.tif", np.zeros((96, 96), "u1"), compression="zlib", tile=tile)
    with tifffile.TiffFile("t.tif", mode="r+") as file:
        for name, value in tags.items():
            file.pages[0].tags[name].overwrite(value)
    ns.read_image("t.tif")

def png(side):
    chunk = lambda b: struct.pack(">I", len(b) - 4) + b + struct.pack(">I", zlib.crc32(b))
    header = b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 6, 0, 0, 0)
    read(b"\\x89PNG\\r\\n\\x1a\\n" + chunk(header) + chunk(b"IDAT") + chunk(b"IEND"))

def load(text):
    Path("m.json").write_text(text)
    ns.load("m.json")

def model(nodes):
    load('{"format": "neurosim-model", "format_version": 1, "nodes": [%s]}' % nodes)

def hollow():
    with h5py.File("h.nc", "w") as file:
        file.create_dataset("v", (10**6, 10**6), "f8", chunks=(9, 9))
    ns.load("h.nc")

def command(line):
    np.save("i.npy", np.eye(16))
    with contextlib.redirect_stderr(io.StringIO()) as errors, contextlib.suppress(SystemExit):
        main(line.replace("HUGE", "9" * 400).split())
    raise ValueError(errors.getvalue())

eye, cooccurrence = np.eye(16), lambda **p: ns.texture.features("cooccurrence", np.eye(16), **p)
"""
REFUSED = {
    "tiff(SamplesPerPixel=60_000)": "60,000 samples a pixel",
    "tiff(SamplesPerPixel=1000, ImageWidth=9000, ImageLength=9000)": "max_pixels",
    "tiff(ImageWidth=2**31, ImageLength=2**31)": "max_pixels",
    "tiff((16, 16), TileWidth=2**20, TileLength=2**20)": "tiles",
    "png(2**30)": "max_pixels",
    "read(b'P5 999999 999999 255 0')": "max_pixels",
    "read(b'P7\\nWIDTH 9\\nHEIGHT 9\\nDEPTH 6000\\nMAXVAL 9\\nTUPLTYPE X\\nENDHDR\\n')": "samples",
    "np.save('s.npy', np.zeros((10**7, 1, 2), 'u1')); ns.read_image('s.npy')": "pages",
    "ns.read_image('s.npy', ground=1e300)": "ground",
    "load('{\"a\":' * 100_000)": "nested too deeply",
    'model(\'{"population": %s}\' % ("[" * 5000 + "]" * 5000))': "nested too deeply",
    "open('v.mp4', 'wb').truncate(10**10); ns.load('v.mp4')": "not a result",
    "hollow()": "h.nc needs",
    "ns.contours.evaluate({'a': eye}, {'a': eye}, 10**9)": "thresholds",
    "ns.contours.model('corf', orientations=10**9)": "orientations",
    "a = np.ones((2000, 2000), bool); ns.contours.score(a, a, 'berkeley')": "tolerance",
    "a = np.ones((1, 10**6), bool); ns.contours.score(a, a, 'berkeley')": "tolerance",
    "cooccurrence(window=10**6)": "window",
    "cooccurrence(distances=[10**6])": "distances",
    "cooccurrence(distances=range(1, 10**30))": "distances",
    "cooccurrence(distances=[])": "distances",
    "ns.texture.segment(np.random.default_rng(0).random((2, 99, 99)), 9000)": "segment.k",
    "a = np.arange(10**6); ns.texture.misclassified(a, a)": "labels",
    "a = np.ones((10**5, 2, 2)); ns.texture.mahalanobis(a, a)": "features",
    "ns.texture.mahalanobis(eye, eye, 1e-300)": "regularization",
    "command('contours i.npy -o o --max-pixels HUGE')": "--max-pixels",
    "command('contours i.npy -o o --model canny --ground 1e300')": "ground",
    "command('contours i.npy -o o --zeta nan')": "zeta",
    "command('contours i.npy -o o --model corf --set sigma=HUGE')": "sigma",
    "command('segment i.npy -k 2 --seed HUGE')": "--seed",
    "command('segment i.npy -k 2 --model cooccurrence --set window=99999')": "window",
    "command('evaluate a b --thresholds 999999999')": "--thresholds",
    "command('characterize lgn -o o --ppd 1e300')": "--ppd",
    "command('characterize lgn -o o --frames HUGE')": "--frames",
}
DONE = [
    "np.save('s.npy', np.zeros((20_000, 1, 2))); assert len(ns.read_image('s.npy')) == 20_000",
    "assert not ns.contours.hysteresis(eye.astype('f4'), 1e300).any()",
    "assert (ns.contours.hysteresis(eye.astype('f4'), 1e-300) == eye).all()",
    "a = np.arange(10**6)[None] % 9999 == 0; assert ns.contours.score(a, a, 'berkeley').f == 1",
]


@pytest.fixture(scope="module")
def outcomes(capped):
    # There is time to compile the scoring loops.
    return capped({each: each for each in [*REFUSED, *DONE]}, setup=SETUP, seconds=60)


@pytest.mark.parametrize("statement", REFUSED)
def test_too_much_is_refused_by_name(outcomes, statement):
    assert outcomes[statement].error in ("ValueError", "MemoryError")
    assert REFUSED[statement] in outcomes[statement].message


@pytest.mark.parametrize("statement", DONE)
def test_an_extreme_that_has_an_answer_gets_it(outcomes, statement):
    assert outcomes[statement] == (None, "")
