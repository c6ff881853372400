"""Spike times and tables of trials, in the formats that labs keep them in."""
