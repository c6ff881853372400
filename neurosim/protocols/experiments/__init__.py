"""The experiments that are run on the rig."""
