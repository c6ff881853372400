"""Running a model's own plan and cells on PyTorch's tensors, which gives it gradients.

`_to_torch` and `_module` are what a user meets. `_running` hands the engine a `TensorArray` in
place of each NumPy array, and `_ufuncs`, `_functions` and `_numerics` hold the PyTorch version of
each function that a cell may call on one. `_training` gives each free parameter its gradient: by
automatic differentiation if only ``respond`` reads it (`_leaves`), and by finite differences if it
shapes the wiring (`_differences`).
"""
