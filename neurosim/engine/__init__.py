"""Running a graph of nodes over arrays. It knows a cell only as a `Node`.

To follow a response from start to end, read `_node`, `_plan`, `_steps` and `_run`, in that order.
`_points` and `_clips` are quick paths that give the same responses.

These words have one meaning throughout:

map
    A cell's response at every position, as a (frame, y, x) array.
sample
    One position of a map. Samples are ``stride`` pixels apart.
target
    A node whose response was asked for.
afferent
    A node that feeds another directly.
step
    One node to compute, with the box of samples that is needed of it.
tap
    How one step reads the maps of an earlier one.
team
    The steps that one call to ``respond_together`` computes.
batch, chunk
    The frames that are computed at once. Those of a movie are a chunk, and must come in order.
tile
    The part of an image that is computed at once.
lag
    The number of earlier frames that a cell with memory needs.
"""
