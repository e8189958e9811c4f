"""Turns the files of one trial into a recording, whatever their formats. `importer.py` has the steps in order."""
