"""Finds which files are one trial, and whose. It reads only their headers; `importing` reads their rows."""
