"""`analyze` turns a table of replications into a result."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..reporting.result import Result
from ..settings.declaring import declared, only_given, takes
from ..settings.keywords import AnalyzeKeywords, ReadingKeywords, TableKeywords
from . import searches
from .request import Request

if TYPE_CHECKING:
    from typing_extensions import Unpack


@takes(AnalyzeKeywords, **dict.fromkeys(declared(ReadingKeywords)))
def analyze(table: Any, **keywords: Unpack[AnalyzeKeywords]) -> Result:
    """Return the result of replications that you already have.

    >>> analyze({"Base": [4.1, 4.4, 4.0], "Extra till": [3.2, 3.9, 3.1]}, wide=True).best
    'Extra till'

    The direction is by default what the table's format says. For a log of ours, each setting is by
    default the one that wrote it.

    Args:
        table: A path, or a list of paths; an open file; a pandas, polars or pyarrow table; a dict
            of columns or a list of records; or a fitted scikit-learn search.
    """
    from .reading import read_run  # which imports pandas

    given = only_given(keywords, AnalyzeKeywords, "analyze")
    request = Request.of(
        {name: given.pop(name) for name in declared(TableKeywords) if name in given}
    )
    if searches.is_search(table):
        search = table
        table, request = searches.results_of(search, request)
        if "test_fraction" not in given:
            given["test_fraction"] = searches.test_fraction_of(search)
    return read_run(table, request, given).result()
