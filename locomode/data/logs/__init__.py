"""Turns a log of raw input, the recorder's or the live loop's, into one table of samples."""
