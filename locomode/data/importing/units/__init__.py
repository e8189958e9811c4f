"""Converts signals to SI, and asks for the units that nothing states."""
