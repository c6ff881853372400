"""Deciding whether a command may write a file: never over an input, or over a user's own file."""

import os
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path

from PIL import Image, PngImagePlugin

from neurosim.io._picture_formats import open_unlimited

SOFTWARE = "neurosim"

_CHECKSUM = "neurosim pixels"

#: Says whether a file is an earlier output. Its second argument is whether it lies among inputs.
Recogniser = Callable[[Path, bool], bool]


class OverwriteGuard:
    """Knows a command's input pictures, under whatever names and links lead to them.

    Other inputs, such as models and code, need no listing: none can pass for an output.
    """

    def __init__(self, inputs: Iterable[Path] = ()) -> None:
        paths = list(inputs)
        self._inputs = set(map(_identity, paths)) - {None}
        folders = {path.parent for path in paths} | {_followed(path).parent for path in paths}
        self._folders = set(map(_identity, folders)) - {None}

    def objection(self, path: Path, is_ours: Recogniser) -> str | None:
        """Return why a file must be kept, if it must."""
        if not path.exists():
            return None
        if _identity(path) in self._inputs:
            return f"{path} is an input and would be overwritten; choose another folder"
        among_inputs = _identity(_followed(path).parent) in self._folders
        try:
            if path.is_file() and is_ours(path, among_inputs):
                return None
        except Exception:  # each reader has errors of its own for a file of another kind
            pass
        return (
            f"{path} is not known as this command's own output, and would be overwritten; "
            "move it, or choose another folder"
        )

    def check(self, path: Path, is_ours: Recogniser) -> None:
        """Refuse a file that must be kept, or that could not be written."""
        objection = self.objection(path, is_ours)
        if objection:
            raise FileExistsError(objection)
        folder = next(each for each in _followed(path).parents if each.exists())
        if not folder.is_dir():
            raise NotADirectoryError(f"cannot write {path}: {folder} is not a folder")
        if not os.access(folder, os.W_OK):
            raise PermissionError(f"cannot write {path}: {folder} is read-only")


def mark(picture: Image.Image) -> PngImagePlugin.PngInfo:
    """Return the notes by which a picture is known as ours, until someone retouches it."""
    notes = PngImagePlugin.PngInfo()
    notes.add_text("Software", SOFTWARE)
    notes.add_text(_CHECKSUM, _checksum(picture))
    return notes


def is_marked(path: Path) -> bool:
    """Say whether a file is a picture that we wrote, with its pixels unchanged."""
    try:
        with open_unlimited(path) as picture:
            return _CHECKSUM in picture.info and picture.info[_CHECKSUM] == _checksum(picture)
    except (OSError, ValueError, SyntaxError):
        return False


def our_picture(mode: str, looks_right: Callable[[Image.Image], bool]) -> Recogniser:
    """Recognise a marked picture, or by its looks one from version 0.1, which left no mark.

    Looks are not trusted among the inputs, where a hand-drawn map is as likely.
    """

    def is_ours(path: Path, among_inputs: bool) -> bool:
        with open_unlimited(path) as picture:
            if (picture.format, picture.mode) != ("PNG", mode):
                return False
            if not picture.info:
                return not among_inputs and looks_right(picture)
        return is_marked(path)

    return is_ours


def _checksum(picture: Image.Image) -> str:
    return f"{zlib.crc32(picture.tobytes()):08x}"


def _followed(path: Path) -> Path:
    return Path(os.path.realpath(path))  # which, unlike resolve(), bears a loop of links


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino
