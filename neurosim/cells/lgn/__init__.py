"""Centre-surround cells."""
