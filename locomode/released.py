"""Import paths of earlier releases, and where the code is now.

Users' programs and the `_target_` keys of their configs name these paths, so an entry is never removed.
"""

MOVED = {
    "locomode.data.camargo": "locomode.data.formats.camargo",
    "locomode.data.camargo_writer": "locomode.data.simulated.camargo_writer",
    "locomode.data.csv_reader": "locomode.data.formats.lab_files",
    "locomode.data.formats.recording_csv": "locomode.data.formats.lab_files",
    "locomode.data.hugadb": "locomode.data.formats.hugadb",
    "locomode.evaluation.splits": "locomode.windows.splits",
}
