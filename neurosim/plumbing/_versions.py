"""The rule that every stored format follows: older versions open, and newer ones are refused."""

from neurosim._version import __version__
from neurosim.plumbing._rules import Rule


def require_readable(what: str, version: object, newest: int) -> None:
    """Refuse a format version that this release does not know."""
    if Rule(int, at_least=1).check("format_version", version) > newest:
        raise ValueError(
            f"{what} has format version {version}, and neurosim {__version__} reads up to "
            f"{newest}; upgrade neurosim"
        )
