"""Timing a call beside its peer, as one row of a table."""

import importlib.util
import os
import time

import joblib
import numpy as np


def core_count():
    return int(os.environ.get("NEUROSIM_THREADS") or joblib.cpu_count())


def seconds(call):
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def row(work, ours, peer_name, peer, pairs=21, warm_peer=True):
    ours()
    if warm_peer:
        peer()
    times = np.array([(seconds(ours), seconds(peer)) for _ in range(pairs)])
    ratio = np.median(times[:, 0] / times[:, 1])
    verdict = f"{ratio:.2f}× its time" if ratio > 1 else f"{1 / ratio:.1f}× faster"
    own, other = 1000 * np.median(times, 0)
    print(f"| {work} | {own:,.1f} ms | {peer_name} | {other:,.1f} ms | {verdict} |", flush=True)


def missing(work, module):
    absent = importlib.util.find_spec(module) is None
    if absent:
        print(f"| {work} | | not measured: {module} is not installed | | |")
    return absent
