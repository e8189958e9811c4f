"""Reads the files of one trial into a recording: their columns, then their samples, units and labels."""
