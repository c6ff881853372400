"""The rig that every protocol runs on. An experiment goes through it in one direction.

1. `_field` finds the centre of each cell's receptive field.
2. `_optimum` finds its best stimulus there, starting from `_candidates` and climbing by `_search`.
3. `_sweep` varies some parameters about that optimum, over the values in `_ranges`.
4. `neurosim.analysis` measures the curves.

`_setups` does the first two steps for a whole model. Beneath them all, `_showing` is the one way
to put stimuli on the `_screen`: still images, or `_clips` for a cell with memory.
"""
