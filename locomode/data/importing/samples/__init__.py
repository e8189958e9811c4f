"""Reads the rows of tables as timed streams of samples, and joins those."""
