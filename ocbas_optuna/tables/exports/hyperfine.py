"""hyperfine's `--export-json`. A scan's parameters become columns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .base import Export, Tool, Unusable, entries


def _recognises(data: Any) -> bool:
    return any({"command", "mean"} <= r.keys() or "times" in r for r in entries(data, "results"))


def _read(data: Any, where: Mapping[str, str]) -> Export:
    export = Export(is_in_order=True)
    for result in data["results"]:
        if "times" not in result:
            raise Unusable("it has no `times` of single runs: export it with a newer hyperfine")
        statuses = result.get("exit_codes") or [0] * len(result["times"])
        design = {**(result.get("parameters") or {}), "design": result["command"]}
        for time, status in zip(result["times"], statuses, strict=True):
            export.runs.append(
                {**design, "value": time if status == 0 else None, "duration (s)": time}
            )
    return export


HYPERFINE = Tool("hyperfine", _recognises, _read)
