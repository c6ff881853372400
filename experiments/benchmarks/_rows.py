"""Timing a call beside its peer, as one row of a table."""

import importlib.util
import os
import subprocess
import sys
import time
from pathlib import Path

import joblib
import numpy as np


def core_count():
    return int(os.environ.get("NEUROSIM_THREADS") or joblib.cpu_count())


def seconds(call):
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def timed(ours, peer, pairs, warm_peer=True):
    """Return the median seconds of each over alternating calls, and the median ratio."""
    ours()
    if warm_peer:
        peer()
    times = np.array([(seconds(ours), seconds(peer)) for _ in range(pairs)])
    return *np.median(times, 0), np.median(times[:, 0] / times[:, 1])


def verdict(ratio):
    return f"{ratio:.2f}× its time" if ratio > 1 else f"{1 / ratio:.1f}× faster"


def show(work, own, peer_name, other, result):
    times = [f"{1000 * each:,.1f} ms" for each in (own, other)]
    print(f"| {work} | {times[0]} | {peer_name} | {times[1]} | {result} |", flush=True)


def row(work, ours, peer_name, peer, pairs=21, warm_peer=True, one_in=1):
    """Print a row. A peer that would take minutes may do only ``one_in`` so many of its steps."""
    own, other, ratio = timed(ours, peer, pairs, warm_peer)
    if one_in > 1:
        peer_name += f", from 1 part in {one_in}"
    show(work, own, peer_name, other * one_in, verdict(ratio / one_in))


def memory_row(work, script):
    """Print the time and the most memory that a script takes, in a process of its own."""
    if not Path("/proc/self/status").exists():
        print(f"| {work} | | not measured: needs Linux | | |")
        return
    # Unlike getrusage, this peak is not inherited from the parent.
    peak = "print(next(l for l in open('/proc/self/status') if 'VmHWM' in l).split()[1])"
    started = time.perf_counter()
    command = [sys.executable, "-c", f"{script}\n{peak}"]
    kilobytes = subprocess.check_output(command, cwd=Path(__file__).parent)
    print(
        f"| {work} | {time.perf_counter() - started:.1f} s | | | "
        f"{int(kilobytes) * 1.024e-3:,.0f} MB at most |"
    )


def missing(work, module):
    absent = importlib.util.find_spec(module) is None
    if absent:
        print(f"| {work} | | not measured: {module} is not installed | | |")
    return absent
