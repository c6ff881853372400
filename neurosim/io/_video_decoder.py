"""One pass through a video's frames, which also finds whether the file is cut short."""

import collections
from collections.abc import Iterator
from typing import Any

_UNKNOWN_LENGTH = 2**30  # frames, which FFmpeg declares in an AVI that it writes to a pipe
_VIDEO_SLACK = 0.75  # of a frame, so that a single lost one is noticed
_SOUND_SLACK = 0.1  # seconds; a sound's declared length may include its codec's padding


class Decoder:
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
        self.is_torn = False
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
        self.is_torn = incomplete is not None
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
