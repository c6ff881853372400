"""Decoding video files through PyAV, in order where possible."""

import bisect
import collections
import contextlib
import itertools
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from neurosim.io._messages import warn
from neurosim.io._pages import Page, require_pixels
from neurosim.io._video_pixels import checksum, exceeds_its_range, pixels
from neurosim.numerics._arrays import Array
from neurosim.plumbing._extras import import_extra
from neurosim.plumbing._progress import progress

_UNKNOWN_LENGTH = 2**30  # frames, which FFmpeg declares in an AVI that it writes to a pipe
_VIDEO_SLACK = 0.75  # of a frame, so that a single lost one is noticed
_SOUND_SLACK = 0.1  # seconds; a sound's declared length may include its codec's padding

_ROUNDING = 1e-3  # seconds, of the timestamps in Matroska, WebM and FLV, and in copies from them
_LONGEST_STEP = 1.75  # times the shortest; a dropped frame makes it 2
_NTSC = 1.001  # NTSC's rates are whole numbers divided by this, as 29.97 Hz is
#: Decoders that report limited range where the writer named none, as it often does not for grey.
_LIMITED_BY_DEFAULT = ("hevc", "av1", "libdav1d", "libaom-av1")
#: The EXIF orientation for the signs of the first two rows and columns of a display matrix.
_ORIENTATIONS = {
    (1, 0, 0, 1): 1,
    (-1, 0, 0, 1): 2,
    (-1, 0, 0, -1): 3,
    (1, 0, 0, -1): 4,
    (0, 1, 1, 0): 5,
    (0, 1, -1, 0): 6,
    (0, -1, -1, 0): 7,
    (0, -1, 1, 0): 8,
}


class _Decoder:
    """The frames of an open file's video, from wherever the file stands."""

    def __init__(self, container: Any) -> None:
        self.container = container
        # Text would be drawn as a terminal shows it, and a song's cover is no movie.
        streams = [
            each
            for each in container.streams.video
            if not each.disposition & each.disposition.attached_pic
        ]
        if not streams or container.format.name == "tty":
            raise ValueError("it holds no video")
        self.stream = streams[0]
        #: The time, in seconds, at which the packets of each stream have ended.
        self.ends: dict[int, float] = collections.defaultdict(float)
        #: The time at which the video's last frame begins.
        self.last_start = 0.0
        #: How many packets of video there have been, with those that an edit list hides.
        self.packets = 0
        #: Whether the file ends within a frame, which is then left out.
        self.ends_mid_frame = False
        #: How many frames the codec still held at the end, to put them in their order of play.
        self.held_back = 0

    def frames(self) -> Iterator[Any]:
        """Yield the frames in their order of play."""
        incomplete = None
        for packet in self.container.demux():
            if not packet.size:
                continue
            self._note_time(packet)
            if packet.stream.index != self.stream.index:
                continue
            self.packets += 1
            if incomplete is not None:  # it was not the last, so the codec is left to judge it
                yield from incomplete.decode()
            incomplete = packet if packet.is_corrupt else None
            if incomplete is None:
                yield from packet.decode()
        self.ends_mid_frame = incomplete is not None
        last = self.stream.decode(None)
        self.held_back = len(last)
        yield from last

    def missing_seconds(self, interval: float) -> float:
        """Return how much more the header declares than a whole pass found, beyond rounding.

        Counts of frames alone would mislead, since an edit list hides frames and AVI counts gaps.
        The lengths of formats that are not named here are only FFmpeg's estimates.
        """
        stream, kind = self.stream, self.container.format.name.split(",")[0]
        # Not every packet says how long it lasts.
        found = max(self.ends[stream.index], self.last_start + interval)
        slack = _VIDEO_SLACK * interval
        if kind in ("avi", "ivf") and stream.frames != _UNKNOWN_LENGTH:
            declared = float(stream.frames * stream.time_base)
        elif kind in ("mov", "mxf") and stream.duration:
            if 0 < stream.frames <= self.packets:  # all are here, though an edit may ask for more
                return 0.0
            declared = float(((stream.start_time or 0) + stream.duration) * stream.time_base)
        elif kind in ("matroska", "flv") and self.container.duration and not stream.duration:
            # These declare only the length of their longest stream, in microseconds.
            declared = self.container.duration / 1e6
            found = max(found, *self.ends.values())
            if len(self.container.streams) > 1:
                slack += _SOUND_SLACK
        else:
            return 0.0
        return declared - found if declared - found > slack else 0.0

    def _note_time(self, packet: Any) -> None:
        stamp = packet.dts if packet.pts is None else packet.pts
        if stamp is None:
            return
        index, tick = packet.stream.index, float(packet.time_base)
        self.ends[index] = max(self.ends[index], (stamp + (packet.duration or 0)) * tick)
        if index == self.stream.index:
            self.last_start = max(self.last_start, stamp * tick)


class Video:
    """A file's frames, counted by decoding them, since headers and packets can both mislead."""

    def __init__(self, path: Path, limit: int) -> None:
        self.path = path
        #: The timestamp of each frame, in ticks, and the numbers of those that decode alone.
        self.stamps: list[Any] = []
        self.keys: list[int] = []
        self.checksums: list[int] = []
        self.full_range = False
        with _open(path) as container:
            decoder = _Decoder(container)
            stream = decoder.stream
            require_pixels(stream.width * stream.height, limit)
            self.tick = float(stream.time_base or 0)
            self.declared = (
                0.0 if container.format.name == "gif" else float(stream.guessed_rate or 0)
            )
            if stream.sample_aspect_ratio not in (None, 0, 1):
                warn(
                    f"the pixels of {path} are {stream.sample_aspect_ratio} times as wide as "
                    "high, and are read as square, which changes angles and speeds"
                )
            for frame in progress(decoder.frames(), "counting", "frame"):
                if not self.stamps:
                    size = (frame.height, frame.width)
                    self.orientation = _orientation(frame)
                    require_pixels(frame.height * frame.width, limit)
                if (frame.height, frame.width) != size:
                    raise ValueError(f"its size changes at frame {len(self)}")
                if frame.is_corrupt:
                    raise ValueError(f"it is damaged at frame {len(self)}")
                if stream.codec_context.name in _LIMITED_BY_DEFAULT and not self.full_range:
                    self.full_range = exceeds_its_range(frame)
                if frame.key_frame:
                    self.keys.append(len(self))
                self.stamps.append(frame.pts)
                self.checksums.append(checksum(frame))
            self._check_the_end(decoder)
        if self.full_range:
            warn(
                f"{path} declares that black is 16 and white 235, and holds levels far beyond "
                "them; it is read as running from 0 to 255"
            )
        if None in self.stamps or (np.diff(self.stamps) <= 0).any():
            self.keys = []  # nothing would say where a seek had landed
        self.decoder: Generator[tuple[int, Any], None, None] | None = None
        self.next = 0

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"decoder": None}

    def __len__(self) -> int:
        return len(self.stamps)

    def frame_rate(self) -> float | None:
        """Return the plainest rate that the timestamps bear out."""
        if None in self.stamps or not self.tick:
            return None
        if len(self) == 1:
            return self.declared or None
        # AVI stamps frames in the order that they are stored, which is not always that of play.
        stamps = np.sort(self.stamps)
        times = (stamps - stamps[0]) * self.tick
        steps = np.diff(stamps) * self.tick
        if steps.min() > 0 and steps.max() < _LONGEST_STEP * steps.min():
            numbers = np.arange(len(self))
            mean = (len(self) - 1) / times[-1]
            is_exact = not np.ptp(steps) and self.tick != _ROUNDING
            rounding = 1e-9 + (0 if is_exact else max(_ROUNDING, self.tick))
            for rate in (self.declared, round(mean), round(mean * _NTSC) / _NTSC):
                if rate and np.ptp(times - numbers / rate) <= rounding:
                    return float(rate)
            if abs(times - numbers / mean).max() <= rounding:
                return float(mean)
        raise ValueError(
            f"its frames are unevenly spaced, from {steps.min():.4g} to {steps.max():.4g} s "
            "apart; to take them as even all the same, give frame_rate=, in Hz"
        )

    def frame(self, number: int, colour: bool, ground: float) -> Array:
        earlier = bisect.bisect(self.keys, number)
        key = self.keys[earlier - 1] if earlier else 0
        decoder, self.decoder = self.decoder, None  # one that fails is not used again
        if decoder is None or not key <= self.next <= number:
            decoder = _numbered(self.path, self.stamps, self.checksums, key)
        for found, frame in decoder:
            if found == number:
                self.decoder, self.next = decoder, number + 1
                page = Page.of(pixels(frame, self.full_range), orientation=self.orientation)
                return page.flattened(colour, ground)
        raise ValueError(f"frame {number} is gone; the file has changed since it was opened")

    def _check_the_end(self, decoder: _Decoder) -> None:
        """Warn of a file that is cut short, and drop any last frames that would come too early."""
        steps = np.zeros(0) if None in self.stamps else np.diff(np.sort(self.stamps))
        interval = float(np.median(steps)) * self.tick if steps.size else 1 / (self.declared or 1)
        missing = decoder.missing_seconds(interval)
        if not (self.stamps and (missing or decoder.ends_mid_frame)):
            return
        # A frame is stored before the B-frames that it follows in play, and those may be lost.
        has_true_stamps = steps.size and decoder.container.format.name != "avi"
        count = max(len(self) - decoder.held_back, 1)
        while has_true_stamps and count < len(self):
            if steps[count - 1] * self.tick >= _LONGEST_STEP * interval:
                break
            count += 1
        del self.stamps[count:]
        reason = (
            f"its header declares {missing:.3g} s more" if missing else "it ends within a frame"
        )
        warn(f"{self.path} is cut short: {reason}; only its first {count:,} frames are read")


def _open(path: Path) -> Any:
    av = import_extra("av", "video")
    try:
        # A playlist could otherwise make the library fetch from the network.
        return av.open(
            str(path), container_options={"protocol_whitelist": "file"}, metadata_errors="replace"
        )
    except av.InvalidDataError:
        raise ValueError("it is not a video in a known format, or it is cut short") from None


def _numbered(
    path: Path, stamps: list[Any], checksums: list[int], key: int
) -> Generator[tuple[int, Any], None, None]:
    """Yield frames with their numbers, beginning no later than a key frame."""
    if key:
        with _open(path) as container, contextlib.suppress(import_extra("av", "video").FFmpegError):
            decoder = _Decoder(container)
            container.seek(stamps[key], stream=decoder.stream)
            frames = itertools.dropwhile(
                lambda frame: frame.pts is None or frame.pts < stamps[key], decoder.frames()
            )
            for number, frame in zip(range(key, len(stamps)), frames, strict=False):
                # Timestamps are no proof: MPEG stores only some, and a seek upsets the others.
                if checksum(frame) != checksums[number]:
                    break
                yield number, frame
    # Where a seek fails or lands elsewhere, counting from the start is slow and sure.
    with _open(path) as container:
        yield from enumerate(_Decoder(container).frames())


def _orientation(frame: Any) -> int:
    stored = frame.side_data.get("DISPLAYMATRIX")
    if stored is None:
        return 1
    matrix = np.frombuffer(bytes(stored), np.int32)[[0, 1, 3, 4]]
    signs = tuple(np.sign(matrix).tolist())
    if signs not in _ORIENTATIONS:
        raise ValueError("it is to be shown at an angle that is no multiple of 90 degrees")
    return _ORIENTATIONS[signs]
