import threading
from concurrent.futures import ThreadPoolExecutor

import neurosim as ns
from neurosim.plumbing._parcel import Parcel, pack


class OwnCell(ns.Cell):
    units = "code that must travel"

    def respond(self, maps):
        return maps


class Pause:
    """Says that its packing has begun, and gives another thread a chance to get ahead."""

    def __init__(self, begun, resume):
        self.begun, self.resume = begun, resume

    def __reduce__(self):
        self.begun.set()
        self.resume.wait(0.5)
        return int, ()


def test_a_users_code_travels_when_two_threads_pack_at_once():
    first_begun, second_begun, first_done = (threading.Event() for _ in range(3))

    def second():
        first_begun.wait()
        return Parcel([Pause(second_begun, first_done), OwnCell()]).__reduce__()[1][1]

    with ThreadPoolExecutor(1) as pool:
        overlapping = pool.submit(second)
        first = pack([Pause(first_begun, second_begun), OwnCell()])
        first_done.set()
        assert b"code that must travel" in first
        assert b"code that must travel" in overlapping.result()
