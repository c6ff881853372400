"""The rig that every protocol runs on. An experiment goes through it in one direction.

1. `_field` finds the centre of each cell's receptive field.
2. `_optimum` finds the preferred stimulus there. It tries the values in `_candidates`, and refines
   the best of them with `_search`.
3. `_sweep` varies some parameters over the values in `_ranges`, and holds the rest at that optimum.
4. `neurosim.analysis` measures the curves.

`_setups` does the first two steps for a whole model. Every step shows its stimuli through
`_showing`. To see the steps in order, read `tuning` in ``protocols/_tuning.py``.

These words have one meaning throughout:

subject
    The cell or population that is recorded from. A population's cells are its members.
drawing
    A kind of stimulus, such as an edge: a function that draws it, with the rules and defaults of
    its parameters.
screen
    The grid of pixels that stimuli are drawn on.
blank
    A uniform screen, or the response to one.
evoked
    A response minus the blank.
memory
    How long a stimulus goes on affecting a cell, in seconds. A cell without memory is shown still
    images, and one with memory is shown clips.
clip
    A short movie, stored as a few pictures and the order to show them in.
"""
