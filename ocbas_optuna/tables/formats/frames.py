"""Tables in memory, from pandas, polars or pyarrow or as a dict of columns; and Parquet files."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from ...inputs import checks
from ..sheets import GridSheet, Sheet
from . import limits

BATCH = 10_000


def sheet_of_frame(table: Any) -> Sheet | None:
    """None if it is no frame. Each is known by its methods, so that none has to be imported."""
    if hasattr(table, "collect") and hasattr(table, "collect_schema"):  # a lazy one of polars
        table = table.collect()
    if hasattr(table, "itertuples"):
        return _of_pandas(table)
    if hasattr(table, "iter_rows") and hasattr(table, "dtypes"):
        numeric = {at for at, dtype in enumerate(table.dtypes) if dtype.is_numeric()}
        return GridSheet(
            "the DataFrame", lambda: chain([table.columns], table.iter_rows()), numeric=numeric
        )
    if hasattr(table, "to_pydict") and hasattr(table, "schema"):
        kinds = [str(kind) for kind in table.schema.types]
        numeric = {
            at for at, k in enumerate(kinds) if k.startswith(("int", "uint", "float", "doub"))
        }
        starts = range(0, table.num_rows, BATCH)
        return GridSheet(
            "the table",
            lambda: _rows(table.schema.names, (table.slice(at, BATCH) for at in starts)),
            numeric=numeric,
        )
    return None


def sheet_of_columns(columns: Mapping[Any, Any], name: str) -> Sheet:
    lengths = {len(each) if hasattr(each, "__len__") else None for each in columns.values()}
    if len(lengths) != 1 or None in lengths:
        raise ValueError(f"{name} needs a list for each column, all equally long")
    return GridSheet(name, lambda: chain([list(columns)], zip(*columns.values(), strict=True)))


def sheet_of_parquet(path: Path, name: str) -> Sheet:
    parquet = checks.import_extra("pyarrow.parquet", "parquet")

    def rows() -> Iterator[Any]:
        try:
            with path.open("rb") as source:
                file = parquet.ParquetFile(source)
                _check_size(file.metadata, path, name)
                yield from _rows(file.schema_arrow.names, file.iter_batches(BATCH))
        except (OSError, checks.import_extra("pyarrow", "parquet").ArrowException) as error:
            raise ValueError(f"{name} is no Parquet file that can be read: {error}") from None

    return GridSheet(name, rows)


def _check_size(about: Any, path: Path, name: str) -> None:
    size = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
    if size > limits.most_unpacked(path.stat().st_size, limits.MOST_UNPACKED):
        raise limits.too_large(name, limits.MOST_UNPACKED)
    if about.num_rows > limits.MOST_ROWS:
        raise ValueError(f"{name} is too large: Parquet may have {limits.MOST_ROWS:,} rows")


def _rows(names: list[str], batches: Iterable[Any]) -> Iterator[Any]:
    yield names
    for batch in batches:
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _of_pandas(frame: Any) -> Sheet:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    numeric = {at for at, dtype in enumerate(frame.dtypes) if dtype.kind in "iuf"}
    return GridSheet(
        "the DataFrame",
        lambda: chain([frame.columns], frame.itertuples(index=False, name=None)),
        numeric=numeric,
    )
