"""Logs of raw input and events, which the recorder and `locomode-run --log` both write."""
