"""Simple cells: Gabor, CORF and push-pull."""
