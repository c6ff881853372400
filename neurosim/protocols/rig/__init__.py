"""The rig: the electrode, the screen, sweeps and the search for a preferred stimulus."""
