"""Binary files that hold tables, one module each, read through their own libraries.

A module has `NAME`, `SUFFIXES` and `sheets(path, wanted)`. It is found here, so a new file is enough.
One that does not read its file whole sets `STREAMED`, which lifts the limit on size.
One to which the setting `matrix` or `header` applies sets `HOLDS` to "arrays" or "text".
"""
