"""Images with ground truth: BSDS, RuG, and any pair of folders."""

import functools
import os
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from neurosim.contours._matching import as_truth
from neurosim.io._folders import folder_contents
from neurosim.io._images import read_image
from neurosim.numerics._arrays import Array
from neurosim.plumbing._deferred import Deferred, require_same_names
from neurosim.plumbing._rules import Rule

Folder = str | os.PathLike[str]

_SPLITS = ("train", "val", "test")
_BSDS_HELP = (
    "Download BSDS500 from https://github.com/BIDS/BSDS500, and give the folder that holds "
    "images/<split>/*.jpg and groundTruth/<split>/*.mat"
)
_RUG_HELP = (
    "Download contours.tar.gz from "
    "http://www.cs.rug.nl/~imaging/databases/contour_database/contour_database.html, and give the "
    "folder that holds images/*.pgm and images/gt/*.pgm"
)


class Sample(NamedTuple):
    """An image, and its (annotator, y, x) contours."""

    image: xr.DataArray
    truth: Array


def read_bsds(
    root: Folder | None = None, split: str | Sequence[str] | None = None, *, colour: bool = True
) -> Deferred[Sample]:
    """Open the Berkeley Segmentation Data Set (BSDS500), in its original layout.

    Parameters
    ----------
    root : path, optional
        The folder with ``images`` and ``groundTruth``, or the unpacked archive above it. By default
        ``bsds500`` in the folder that the environment variable ``NEUROSIM_DATA`` names.
    split : {"train", "val", "test"} or a sequence of them, optional
        By default all that are present.
    colour : bool
        Keep the dim ``channel``, which a colour model needs. Other models see its luminance.

    Returns
    -------
    mapping of name to (image, truth)
        Files are read on access. ``.head(n)`` gives the first few.

    See Also
    --------
    read_rug : Open the RuG contour data set.
    read_pairs : Open your own images and ground truth.

    Examples
    --------
    This stand-in for the data set has one image, whose contours two annotators drew.

    >>> import os, scipy.io
    >>> from PIL import Image
    >>> os.makedirs("bsds/images/test")
    >>> os.makedirs("bsds/groundTruth/test")
    >>> Image.new("RGB", (8, 6)).save("bsds/images/test/2018.jpg")
    >>> drawn = {"Boundaries": np.eye(6, 8)}
    >>> scipy.io.savemat("bsds/groundTruth/test/2018.mat", {"groundTruth": [drawn, drawn]})
    >>> image, truth = ns.io.read_bsds("bsds", "test")["2018"]
    >>> image.dims, truth.shape
    (('channel', 'y', 'x'), (2, 6, 8))
    """
    given = _default_root(root, "bsds500", _BSDS_HELP)
    folder = bsds_folder(given)
    if folder is None:
        raise FileNotFoundError(f"{given} does not hold BSDS. {_BSDS_HELP}")
    present = [name for name in _SPLITS if (folder / "images" / name).is_dir()]
    if split is None:
        splits = present
    elif isinstance(split, str):
        splits = [split]
    else:
        splits = list(split)
    readers: dict[str, Any] = {}
    for name in Rule(tuple[str, ...]).check("read_bsds.split", splits) or ["train"]:
        if name not in present:
            raise FileNotFoundError(f"{folder} has no split {name!r}, only {present}. {_BSDS_HELP}")
        readers |= read_pairs(
            folder / "images" / name, folder / "groundTruth" / name, colour=colour
        ).readers
    return Deferred(readers)


def read_rug(root: Folder | None = None) -> Deferred[Sample]:
    """Open the 40 images of the University of Groningen (RuG) contour data set.

    Parameters
    ----------
    root : path, optional
        The folder with ``images`` and ``images/gt``. By default ``rug40`` in the folder that the
        environment variable ``NEUROSIM_DATA`` names.

    Returns
    -------
    mapping of name to (image, truth)
        Files are read on access. The truth is (annotator, y, x) booleans.

    See Also
    --------
    read_bsds : Open the Berkeley Segmentation Data Set.
    read_pairs : Open your own images and ground truth.

    Examples
    --------
    This stand-in for the data set has one image, with a contour of 8 black pixels on white.

    >>> import os
    >>> from PIL import Image
    >>> os.makedirs("rug/images/gt")
    >>> Image.new("L", (8, 8)).save("rug/images/bear.pgm")
    >>> Image.fromarray(np.uint8(255 - 255 * np.eye(8))).save("rug/images/gt/bear_gt_binary.pgm")
    >>> image, truth = ns.io.read_rug("rug")["bear"]
    >>> image.shape, int(truth.sum())
    ((8, 8), 8)
    """
    given = _default_root(root, "rug40", _RUG_HELP)
    folder = rug_folder(given)
    if folder is None:
        raise FileNotFoundError(f"{given} does not hold the RuG data set. {_RUG_HELP}")
    truths = {re.sub(r"_gt(_binary)?$", "", n): path for n, path in _by_name(folder / "gt").items()}
    return _paired(_by_name(folder), truths, colour=False)


def read_pairs(images: Folder, truths: Folder, *, colour: bool = True) -> Deferred[Sample]:
    """Open a folder of images and a folder of ground truth, matched by the files' stems.

    Parameters
    ----------
    images, truths : path
        The ground truth is as for `read_truths`.
    colour : bool
        Keep the dim ``channel``, which a colour model needs. Other models see its luminance.

    Returns
    -------
    mapping of name to (image, truth)
        Files are read on access. The truth is (annotator, y, x) booleans.

    See Also
    --------
    read_images : Open images that have no ground truth.
    read_bsds : Open the Berkeley Segmentation Data Set.

    Examples
    --------
    >>> import os
    >>> from PIL import Image
    >>> os.makedirs("photos")
    >>> os.makedirs("drawings")
    >>> Image.new("RGB", (8, 6)).save("photos/leaf.jpg")
    >>> Image.fromarray(np.eye(6, 8, dtype=bool)).save("drawings/leaf.png")
    >>> image, truth = ns.io.read_pairs("photos", "drawings")["leaf"]
    >>> image.shape, truth.shape
    ((3, 6, 8), (1, 6, 8))
    """
    return _paired(_by_name(Path(images)), _by_name(Path(truths)), colour)


def read_images(folder: Folder, *, colour: bool = False) -> Deferred[xr.DataArray]:
    """Open a folder of images or contour maps, by the files' stems.

    Parameters
    ----------
    folder : path
    colour : bool
        As for `~neurosim.read_image`.

    Returns
    -------
    mapping of name to xarray.DataArray
        Files are read on access.

    See Also
    --------
    read_image : Read one file, with more options.
    read_pairs : Open images together with their ground truth.

    Examples
    --------
    >>> import os
    >>> from PIL import Image
    >>> os.makedirs("photos")
    >>> Image.new("L", (8, 6), "black").save("photos/night.png")
    >>> Image.new("L", (8, 6), "white").save("photos/snow.png")
    >>> images = ns.io.read_images("photos")
    >>> {name: float(image.mean()) for name, image in images.items()}
    {'night': 0.0, 'snow': 1.0}
    """
    return _each(functools.partial(read_image, colour=colour), folder)


def read_truths(folder: Folder) -> Deferred[Array]:
    """Open a folder of ground truth by the files' stems, as (annotator, y, x) booleans.

    Parameters
    ----------
    folder : path
        It holds BSDS ``.mat`` files, or two-level images that are black on white or white on black,
        with a page for each annotator.

    Returns
    -------
    mapping of name to numpy.ndarray
        True on the contours. Files are read on access.

    See Also
    --------
    read_pairs : Open ground truth together with its images.
    read_images : Open the contour maps that are to be scored against it.

    Examples
    --------
    One annotator has drawn a diagonal of 8 pixels.

    >>> import os
    >>> from PIL import Image
    >>> os.makedirs("drawings")
    >>> Image.fromarray(np.eye(8, dtype=bool)).save("drawings/leaf.png")
    >>> truth = ns.io.read_truths("drawings")["leaf"]
    >>> truth.shape, int(truth.sum())
    ((1, 8, 8), 8)
    """
    return _each(_read_truth, folder)


def open_dataset(
    folder: Path, truths: Path | None, splits: Sequence[str], colour: bool, needs_truth: bool
) -> Deferred[Any]:
    """Open whichever kind of data set a folder holds. It may lie within ``NEUROSIM_DATA``."""
    if not folder.exists() and (Path(os.environ.get("NEUROSIM_DATA", "")) / folder).is_dir():
        folder = Path(os.environ["NEUROSIM_DATA"]) / folder
    if truths is None and (bsds_folder(folder) or splits):
        return read_bsds(folder, splits or None, colour=colour)
    if splits:
        raise ValueError("only BSDS has splits, and it needs no separate ground truth")
    if truths is not None:
        return read_pairs(folder, truths, colour=colour)
    if rug_folder(folder):
        return read_rug(folder)
    if not needs_truth:
        return read_images(folder, colour=colour)
    if folder.is_dir():
        problem = (
            f"{folder} holds neither BSDS nor RuG; for a plain folder of images, add --truth DIR"
        )
    else:
        problem = f"there is no folder {folder}"
    raise FileNotFoundError(f"{problem}. For BSDS: {_BSDS_HELP}. For RuG: {_RUG_HELP}")


def files_of(dataset: Deferred[Any]) -> list[Path]:
    """List the files behind a data set that was opened here."""
    files = []
    for reader in dataset.readers.values():
        arguments = getattr(reader, "args", ())  # a reader is a partial function of its paths
        files += [each for each in arguments if isinstance(each, Path)]
    return files


def bsds_folder(root: Path) -> Path | None:
    """Find the data within any level of the BSDS archive."""
    for inner in ("", "data", "BSDS500/data", "BSR/BSDS500/data"):
        place = root / inner
        if (place / "groundTruth").is_dir() and (place / "images").is_dir():
            return place
    return None


def rug_folder(root: Path) -> Path | None:
    """Find the folder of RuG's images."""
    return next((place for place in (root / "images", root) if (place / "gt").is_dir()), None)


def _default_root(root: Folder | None, name: str, advice: str) -> Path:
    if root is None and not os.environ.get("NEUROSIM_DATA"):
        raise FileNotFoundError(
            f"{advice}, or put it at {name} in the folder named by NEUROSIM_DATA"
        )
    return Path(os.environ["NEUROSIM_DATA"], name) if root is None else Path(root)


def _by_name(folder: Path) -> dict[str, Path]:
    if not folder.is_dir():
        raise FileNotFoundError(f"there is no folder {folder}")
    files: dict[str, Path] = {}
    for path in folder_contents(folder)[0]:
        name = unicodedata.normalize("NFC", path.stem)
        if name in files:
            raise ValueError(f"{files[name]} and {path.name} have the same stem; keep one")
        files[name] = path.resolve()
    if not files:
        raise ValueError(f"{folder} holds no images; folders within it are not searched")
    return files


def _each(read: Callable[[Path], Any], folder: Folder) -> Deferred[Any]:
    return Deferred(
        {name: functools.partial(read, p) for name, p in _by_name(Path(folder)).items()}
    )


def _paired(
    images: Mapping[str, Path], truths: Mapping[str, Path], colour: bool
) -> Deferred[Sample]:
    names = require_same_names(images, truths, "image")
    return Deferred(
        {n: functools.partial(_read_sample, images[n], truths[n], colour) for n in names}
    )


def _read_sample(image_path: Path, truth_path: Path, colour: bool) -> Sample:
    image, truth = read_image(image_path, colour=colour), _read_truth(truth_path)
    if image.shape[-2:] != truth.shape[-2:]:
        raise ValueError(
            f"{image_path} has shape {image.shape[-2:]}, and {truth_path} {truth.shape[-2:]}"
        )
    return Sample(image, truth)


def _read_truth(path: Path) -> Array:
    maps = _bsds_boundaries(path) if path.suffix.lower() == ".mat" else None
    if maps is None:
        maps = read_image(path).values
    try:
        return as_truth(maps)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _bsds_boundaries(path: Path) -> Any:
    import scipy.io

    try:
        content = scipy.io.loadmat(path, variable_names=["groundTruth"], simplify_cells=True)
        annotators = content["groundTruth"]
        annotators = [annotators] if isinstance(annotators, dict) else annotators
        return [np.asarray(each["Boundaries"]) != 0 for each in annotators]
    except Exception:  # it is some other .mat file, which read_image takes or explains
        return None
