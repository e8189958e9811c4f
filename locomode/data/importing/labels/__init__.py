"""Reads labels from files of their own, and lays them onto the rows of a recording."""
