"""This reads Parquet files, and tables in memory: from pandas, polars or pyarrow, or plain."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...inputs import checks
from ..rows import STRETCH
from ..sheets import FrameSheet, Sheet
from . import limits


def sheet_of_frame(table: Any) -> Sheet | None:
    """Return a frame's sheet, or else None. polars and pyarrow are known by their methods."""
    if hasattr(table, "collect") and hasattr(table, "collect_schema"):  # a lazy one of polars
        table = table.collect()
    if hasattr(table, "iter_rows") and hasattr(table, "dtypes"):
        table = _of_columns({column.name: _of_polars(column) for column in table.get_columns()})
    if isinstance(table, pd.DataFrame):
        # A named index, as after `groupby`, may hold the designs.
        if any(name is not None and name not in table.columns for name in table.index.names):
            table = table.reset_index()
        return FrameSheet("the DataFrame", lambda: [table], keeps_types=True)
    if hasattr(table, "to_pydict") and hasattr(table, "schema"):
        starts = range(0, max(table.num_rows, 1), STRETCH)
        return FrameSheet(
            "the table",
            lambda: (_of_arrow(table.slice(start, STRETCH)) for start in starts),
            keeps_types=True,
        )
    return None


def _of_polars(column: Any) -> Any:
    """Return the cells of a polars column. Its own `to_pandas` would need pyarrow."""
    return column.to_numpy() if column.dtype.is_numeric() else column.to_list()


def sheet_of_columns(columns: Mapping[Any, Any], name: str) -> Sheet:
    lengths = {len(each) if hasattr(each, "__len__") else None for each in columns.values()}
    if len(lengths) != 1 or None in lengths:
        raise ValueError(f"{name} needs a list for each column, all equally long")
    frame = _of_columns(columns)
    return FrameSheet(name, lambda: [frame])


def _of_columns(columns: Mapping[Any, Any]) -> pd.DataFrame:
    """Make a frame in which arrays of numbers keep their types, and other cells stay objects."""
    series = [
        pd.Series(cells)
        if isinstance(cells, np.ndarray) and cells.ndim == 1 and cells.dtype.kind in "iuf"
        else pd.Series(list(cells), dtype=object)
        for cells in columns.values()
    ]
    return pd.concat(series, axis=1).set_axis(pd.Index([*columns], tupleize_cols=False), axis=1)


def sheet_of_parquet(path: Path, name: str) -> Sheet:
    parquet = checks.import_extra("pyarrow.parquet", "parquet")

    def frames() -> Iterator[pd.DataFrame]:
        try:
            with path.open("rb") as source:
                schema = parquet.ParquetFile(source).schema_arrow
                # A long text that is repeated then takes its room once.
                texts = [
                    each.name for each in schema if str(each.type).endswith(("string", "binary"))
                ]
                file = parquet.ParquetFile(source, read_dictionary=texts)
                _check_size(file.metadata, path, name)
                yield _of_arrow(schema.empty_table())
                yield from map(_of_arrow, file.iter_batches(STRETCH))
        except (OSError, checks.import_extra("pyarrow", "parquet").ArrowException) as error:
            raise ValueError(f"{name} is no Parquet file that can be read: {error}") from None

    return FrameSheet(name, frames)


def _check_size(about: Any, path: Path, name: str) -> None:
    size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
    if size > limits.most_unpacked(path.stat().st_size, limits.MOST_UNPACKED):
        raise limits.too_large(name, limits.MOST_UNPACKED)
    if about.num_rows > limits.MOST_ROWS:
        raise ValueError(f"{name} is too large: Parquet may have {limits.MOST_ROWS:,} rows")


def _of_arrow(table: Any) -> pd.DataFrame:
    """Convert a table or a batch, with a column for each field of a struct."""
    if not hasattr(table, "flatten"):
        table = checks.import_extra("pyarrow", "parquet").Table.from_batches([table])
    while any(str(kind).startswith("struct") for kind in table.schema.types):
        table = table.flatten()
    frame: pd.DataFrame = table.to_pandas(ignore_metadata=True)
    # pandas saves the row numbers of a filtered frame under such a name.
    return frame.iloc[:, [not name.startswith("__index_level_") for name in frame.columns]]
