"""Finding the images in folders, and naming what is made from them."""

import collections
import os
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

IMAGE_SUFFIXES = frozenset(
    [
        ".png",
        ".jpg",
        ".jpeg",
        ".jpe",
        ".jfif",
        ".tif",
        ".tiff",
        ".pbm",
        ".pgm",
        ".ppm",
        ".pnm",
        ".pam",
        ".pfm",
        ".bmp",
        ".gif",
        ".webp",
        ".npy",
        ".mat",
        ".iml",
        ".imc",
    ]
)
_SYSTEM_FILES = ("thumbs.db", "desktop.ini", "ehthumbs.db")


def folder_contents(folder: Path) -> tuple[list[Path], list[Path]]:
    """List a folder's images and all else in it by name, without hidden and system files."""
    entries = [
        path
        for path in sorted(folder.iterdir())
        if not (path.name.startswith(".") or path.name.lower() in _SYSTEM_FILES)
    ]
    images = [p for p in entries if p.suffix.lower() in IMAGE_SUFFIXES and not p.is_dir()]
    return images, sorted(set(entries) - set(images))


def find_images(inputs: Iterable[str | os.PathLike[str]]) -> tuple[list[Path], list[Path]]:
    """Expand folders into their images, each file once. Also return the files passed over."""
    images: dict[Path, Path] = {}
    others = []
    for given in map(Path, inputs):
        found, rest = folder_contents(given) if given.is_dir() else ([given], [])
        if not found:
            raise ValueError(f"{given} holds no images; folders within it are not searched")
        for path in found:
            images.setdefault(path.resolve(), path)
        others += rest
    return list(images.values()), others


def distinct_stems(paths: Sequence[Path]) -> list[str]:
    """Name each file by its stem, adding its extension or folder where stems would collide."""
    stems = [path.stem for path in paths]
    for longer_name in (_with_extension, _with_folder_and_extension):
        counts = collections.Counter(map(name_key, stems))
        for index, path in enumerate(paths):
            if counts[name_key(stems[index])] > 1:
                stems[index] = longer_name(path)
    taken: set[str] = set()
    return [claim_unique_name(stem, taken) for stem in stems]


def _with_extension(path: Path) -> str:
    return f"{path.stem}-{path.suffix[1:]}"


def _with_folder_and_extension(path: Path) -> str:
    return f"{path.resolve().parent.name}-{_with_extension(path)}"


def claim_unique_name(stem: str, taken: set[str]) -> str:
    """Return the stem, numbered if it is already taken, and mark the result as taken."""
    name, number = stem, 1
    while name_key(name) in taken:
        number += 1
        name = f"{stem}-{number}"
    taken.add(name_key(name))
    return name


def name_key(name: str) -> str:
    """Fold together names that some file systems treat as one."""
    return unicodedata.normalize("NFC", name).casefold()
