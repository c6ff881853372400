"""Lets ``python -m neurosim`` stand for the ``neurosim`` command."""

from neurosim.cli import main

if __name__ == "__main__":
    main()
