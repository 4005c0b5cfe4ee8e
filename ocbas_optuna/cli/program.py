"""Another program as a simulator."""

from __future__ import annotations

import contextlib
import json
import math
import os
import re
import shutil
import signal
import subprocess
import tempfile
import threading
from collections.abc import Mapping, Sequence
from typing import IO, Any

from ..inputs import values
from ..inputs.designs import label
from ..inputs.values import Output

TAIL = 65_536
"""How much of the end of a program's output is read."""


class Failure(Exception):
    """One run gave no value."""


class Program:
    """Runs a command line, without a shell, for each replication.

    Attributes:
        failures: The cause of each design's first failure.
    """

    def __init__(
        self, words: Sequence[str], outputs: Sequence[Output], max_duration: float | None
    ) -> None:
        if "{" not in words[0] and shutil.which(words[0]) is None:
            raise FileNotFoundError(f"cannot run {words[0]!r}: not found, or not executable")
        self._words, self._outputs, self._max_duration = words, outputs, max_duration
        self._running: set[subprocess.Popen[bytes]] = set()
        self._lock = threading.Lock()
        self._closed = False
        self.failures: dict[str, str] = {}

    def __call__(self, design: Any, seed: int) -> Any:
        fields = {"design": label(design), "seed": str(seed)}
        fields.update(design if isinstance(design, Mapping) else {})
        # One pass, so that braces in a label stay text.
        words = [
            re.sub(r"\{([^{}]+)\}", lambda found: fields.get(found[1], found[0]), word)
            for word in self._words
        ]
        try:
            return self._outcome(design, self._last_line(words))
        except Failure as failure:
            self.failures.setdefault(label(design), f"seed {seed}: {failure}")
            raise

    def close(self) -> None:
        """Kill whatever still runs."""
        with self._lock:
            self._closed = True
            for process in self._running:
                _kill(process)

    def _last_line(self, words: list[str]) -> str:
        # Files and not pipes: any amount of output is fine, and no grandchild can hold us up.
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
            with self._lock:
                if self._closed:
                    raise KeyboardInterrupt
                process = subprocess.Popen(
                    words, stdin=subprocess.DEVNULL, stdout=out, stderr=err, start_new_session=True
                )
                self._running.add(process)
            expired = threading.Event()

            def expire() -> None:
                expired.set()
                _kill(process)

            # A timer, because wait(timeout) polls, and would add up to 50 ms to each duration.
            timer = threading.Timer(self._max_duration or 0, expire)
            if self._max_duration is not None:
                timer.start()
            try:
                status = process.wait()
            except BaseException:
                _kill(process)
                raise
            finally:
                timer.cancel()
                with self._lock:
                    self._running.discard(process)
            if status and expired.is_set():
                raise Failure(f"killed after {self._max_duration:g} seconds")
            if status:
                raise Failure(f"exit status {status}: {_tail(err)[:200] or 'no message'}")
            return _tail(out)

    def _outcome(self, design: Any, line: str) -> Any:
        try:
            value, duration = _parse(line, self._outputs)
            values.parse_value(design, value, self._outputs, nan_fails=True)
            return value, None if duration is None else values.parse_duration(design, duration)
        except (TypeError, ValueError) as error:
            raise Failure(f"cannot read the last line of output, {line[:100]!r}: {error}") from None


def _parse(line: str, outputs: Sequence[Output]) -> tuple[Any, Any]:
    """`VALUE [DURATION]`, or named numbers as `a=1 b=2` or as a JSON object."""
    words = re.split(r"\s*[,;]\s+|\s*;|\s+", line)
    if line.startswith("{") or "=" in line:
        pairs = (word.partition("=") for word in words)
        named = json.loads(line) if line[0] == "{" else {name: float(n) for name, _, n in pairs}
        if outputs[0] is None and "value" not in named:
            raise ValueError("it has no `value`; name the output to optimise with --output")
        return named["value"] if outputs[0] is None else named, named.get("duration")
    if len(words) > 2 or "," in "".join(words):
        raise ValueError("expected VALUE or VALUE DURATION, with decimal points")
    value, *duration = map(float, words)
    one = value if outputs[0] is None or math.isnan(value) else {"value": value}
    return one, duration[0] if duration else None


def _tail(file: IO[bytes]) -> str:
    """The last line that is not blank."""
    file.seek(max(file.seek(0, os.SEEK_END) - TAIL, 0))
    lines = file.read().decode("utf-8-sig", "replace").strip().splitlines()
    return lines[-1].strip() if lines else ""


def _kill(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(ProcessLookupError):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)  # with any children that it started
        else:
            process.kill()
