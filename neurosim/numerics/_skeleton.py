"""Thinning a binary map to lines one pixel wide, by Guo and Hall's two alternating passes.

This is the thinning of the Berkeley benchmark. It visits only the pixels that are set.
"""

import numpy as np

from neurosim.numerics._arrays import Array
from neurosim.numerics._compiled import compiled


def _removable(code: int, second_pass: bool) -> bool:
    """Judge a pixel by its 8 neighbours, which are bits counter-clockwise from the east."""
    start = 4 if second_pass else 0  # the second pass is the first, after half a turn
    n = [bool(code >> ((start + bit) % 8) & 1) for bit in range(9)]  # the first comes again last
    crossings = sum(not n[i] and (n[i + 1] or n[i + 2]) for i in (0, 2, 4, 6))
    # The neighbours can be paired in two ways. Count the pairs with a pixel that is set, in each.
    even_pairs = sum(n[i] or n[i + 1] for i in (0, 2, 4, 6))
    odd_pairs = sum(n[i] or n[i + 1] for i in (1, 3, 5, 7))
    pairs = min(even_pairs, odd_pairs)
    return crossings == 1 and 2 <= pairs <= 3 and not (n[0] and (n[1] or n[2] or not n[7]))


#: For each of the two passes, whether a pixel with each of the 256 neighbourhoods is removed.
REMOVABLE = np.array(
    [
        [_removable(code, second_pass=False) for code in range(256)],
        [_removable(code, second_pass=True) for code in range(256)],
    ]
)


@compiled
def thin_in_place(flat: Array, pixels: Array, width: int, removable: Array) -> None:
    """Thin a flattened map with a blank frame, given the indices of the pixels that are set."""
    steps = (1, 1 - width, -width, -1 - width, -1, width - 1, width, width + 1)
    waiting, count = pixels.copy(), len(pixels)
    doomed = np.empty(len(pixels), np.int64)
    # A pixel that has survived both passes is safe until one of its neighbours goes.
    passes_left = np.zeros(len(flat), np.uint8)
    passes_left[pixels] = 2
    turn = 0
    while count:
        kept = removed = 0
        for pixel in waiting[:count]:
            code = 0
            for bit in range(8):
                code |= flat[pixel + steps[bit]] << bit
            passes_left[pixel] -= 1
            if removable[turn, code]:
                doomed[removed], removed = pixel, removed + 1
            elif passes_left[pixel]:
                waiting[kept], kept = pixel, kept + 1
        flat[doomed[:removed]] = 0
        for pixel in doomed[:removed]:
            for step in steps:
                if flat[pixel + step]:
                    if not passes_left[pixel + step]:
                        waiting[kept], kept = pixel + step, kept + 1
                    passes_left[pixel + step] = 2
        count, turn = kept, 1 - turn
