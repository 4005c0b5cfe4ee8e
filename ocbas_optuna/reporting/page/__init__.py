"""The report: one HTML file, with no script and nothing to fetch. Its charts are plain boxes."""

from .document import fragment, page

__all__ = ["fragment", "page"]
