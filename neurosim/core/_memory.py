"""Refusing work that cannot fit in memory, before any is allocated."""

_ALWAYS_FITS = 256 * 2**20


def require_memory(size: int, what: str, advice: str) -> None:
    """Raise a MemoryError if ``size`` bytes are more than the machine has free."""
    if size <= _ALWAYS_FITS:
        return
    import psutil

    free = psutil.virtual_memory().available
    if size > free:
        raise MemoryError(
            f"{what} needs {_in_units(size)}, and {_in_units(free)} is free; {advice}"
        )


def _in_units(size: float) -> str:
    for unit in ("MB", "GB", "TB"):
        if size < 1e9 or unit == "TB":
            break
        size /= 1000
    return f"{size / 1e6:,.1f} {unit}"
