"""A model file on a whole recording: its decisions, and the labels that it suggests with hindsight."""
