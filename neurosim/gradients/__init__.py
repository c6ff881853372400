"""Running a model's own plan and cells on PyTorch's tensors, which gives it gradients."""
