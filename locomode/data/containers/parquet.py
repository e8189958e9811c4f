"""Parquet files."""

from pathlib import Path

from locomode.data.tables.sheet import ArraySheet, FindHeader, Sheet
from locomode.data.tables.table import require_size
from locomode_deploy.errors import import_extra

NAME, SUFFIXES = "Parquet", (".parquet", ".pq")


def sheets(path: Path, find_header: FindHeader) -> list[Sheet]:
    """Its one table. Nested columns are flattened, and an index is a column like any other."""
    with import_extra("pyarrow.parquet", "parquet").ParquetFile(path) as file:
        require_size(path, file.metadata.num_rows, file.metadata.num_columns)
        frame = file.read().flatten().to_pandas(ignore_metadata=True)
    return [ArraySheet(path, "", {"" if name == "__index_level_0__" else name: frame[name] for name in frame})]
