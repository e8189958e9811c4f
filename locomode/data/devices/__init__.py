"""The text formats of devices and data sets: one YAML declaration each. docs/formats.md explains the keys."""
