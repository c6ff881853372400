"""Running a graph of nodes over arrays. It knows a cell only as a `Node`."""
