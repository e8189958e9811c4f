"""Reads Parquet files."""

from pathlib import Path

from locomode.data.tables.sheet import ArraySheet, Sheet, Wanted
from locomode.data.tables.table import require_size
from locomode_deploy.errors import import_extra

NAME, SUFFIXES = "Parquet", (".parquet", ".pq")
_UNNAMED_INDEX = "__index_level_0__"


def sheets(path: Path, wanted: Wanted) -> list[Sheet]:
    """Return the file's one table. Nested columns are flattened, and an index is a column like any other."""
    with import_extra("pyarrow.parquet", "parquet").ParquetFile(path) as file:
        require_size(path, file.metadata.num_rows, file.metadata.num_columns)
        frame = file.read().flatten().to_pandas(ignore_metadata=True, integer_object_nulls=True)
    index = {"": frame.pop(_UNNAMED_INDEX)} if _UNNAMED_INDEX in frame else {}  # first, as in a CSV from pandas
    return [ArraySheet(path, "", index | {name: frame[name] for name in frame})]
