"""Another program as a simulator."""

from __future__ import annotations

import os
import shutil
import subprocess
import tempfile
import threading
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from ..inputs import values
from ..inputs.designs import label
from ..inputs.values import Output
from ..runner.termination import MARK, kill_marked, kill_tree
from . import readings
from .placeholders import filled

FILE_CLOCK_TICK = 0.02
"""Files written closer together than this many seconds may carry the same date."""


class NoValue(Exception):
    """One run gave no value."""


class Program:
    """Runs a command line, without a shell, for each replication. Its arguments are the flags'.

    Attributes:
        first_failure: Its design and its cause.
    """

    def __init__(
        self,
        words: Sequence[str],
        outputs: Sequence[Output],
        max_duration: float | None,
        stopwatch: bool,
        pattern: str | None,
        read: str | None,
        instances: Sequence[str] | None,
    ) -> None:
        if "{" not in words[0] and shutil.which(words[0]) is None:
            raise FileNotFoundError(f"cannot run {words[0]!r}: not found, or not executable")
        self._words, self._outputs, self._max_duration = words, outputs, max_duration
        self._stopwatch, self._read = stopwatch, read
        self._pattern = None if pattern is None else readings.compiled(pattern)
        self._positions = {text: at for at, text in enumerate(instances or ())}
        self._running: set[subprocess.Popen[bytes]] = set()
        self._lock = threading.Lock()
        self._closed = False
        self._mark = uuid.uuid4().hex
        self.first_failure: str | None = None

    def __call__(self, design: Any, seed: int | str) -> Any:
        fields = {"design": label(design), "seed": str(seed)}
        if isinstance(seed, str):
            fields.update(instance=seed, seed=str(self._positions[seed]))
        fields.update(design if isinstance(design, Mapping) else {})
        words = [filled(word, fields) for word in self._words]
        file = Path(filled(self._read, fields)) if self._read else None
        words[0] = shutil.which(words[0]) or words[0]  # Windows starts `sim.bat`, but not `sim`
        _check_batch_file(words, self._words)
        try:
            return self._replicate(design, words, file)
        except NoValue as failure:
            self.first_failure = self.first_failure or f"design {label(design)}: {failure}"
            raise

    def close(self, interrupted: bool) -> None:
        """Kill whatever still runs."""
        with self._lock:
            self._closed = True
            for process in self._running:
                kill_tree(process.pid)
            if interrupted or self._running:
                kill_marked(self._mark)

    def _replicate(self, design: Any, words: list[str], file: Path | None) -> Any:
        before = _date_of(file)
        if before is not None and 0 <= time.time() - before / 1e9 < FILE_CLOCK_TICK:
            time.sleep(FILE_CLOCK_TICK)
        # Files and not pipes: any amount of output is fine, and no grandchild can hold us up.
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
            seconds = self._run(words, out, err)
            if self._stopwatch:
                return seconds
            if file is None:
                return self._outcome(design, [out, err], "its output")
            if _date_of(file) in (None, before):
                raise NoValue(f"the program did not write {file}")
            with file.open("rb") as written:
                return self._outcome(design, [written], str(file))

    def _run(self, words: list[str], out: IO[bytes], err: IO[bytes]) -> float:
        mark = f"{self._mark}-{uuid.uuid4().hex}"
        environment = {**os.environ, MARK: mark}
        with self._lock:
            if self._closed:
                raise KeyboardInterrupt
            start = time.perf_counter()
            process = subprocess.Popen(
                words,
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                env=environment,
                start_new_session=True,
            )
            self._running.add(process)
        killed = threading.Event()

        def kill() -> None:
            killed.set()
            kill_tree(process.pid)
            kill_marked(mark)

        # A timer, because wait(timeout) polls, and would add up to 50 ms to each duration.
        timer = threading.Timer(self._max_duration or 0, kill)
        try:
            if self._max_duration is not None:
                timer.start()
            status = process.wait()
            seconds = time.perf_counter() - start
        except BaseException:
            kill()
            raise
        finally:
            timer.cancel()
            with self._lock:
                self._running.discard(process)
        if status and killed.is_set():
            raise NoValue(f"killed after {self._max_duration:g} seconds")
        if status:
            message = "".join(readings.last_lines(err))[:200] or "no message"
            raise NoValue(f"exit status {status}: {message}")
        return seconds

    def _outcome(self, design: Any, files: list[IO[bytes]], source: str) -> Any:
        try:
            if self._pattern is None:
                line = "".join(readings.last_lines(files[0]))
                value, duration = readings.from_line(line, self._outputs)
            else:
                value, duration = readings.from_pattern(files, self._pattern, self._outputs)
            values.parse_value(design, value, self._outputs, nan_fails=True)
            return value, None if duration is None else values.parse_duration(design, duration)
        except (TypeError, ValueError) as error:
            lines = readings.last_lines(files[0], 3) or readings.last_lines(files[-1], 3)
            is_text = not any("\0" in line or "\ufffd" in line for line in lines)
            lines = [line[-100:] for line in lines if is_text]
            end = f"ends with {' / '.join(lines)!r}" if lines else "has no text"
            hint = "" if self._pattern else f" {readings.advice(lines)}"
            raise NoValue(f"cannot read a value ({error}): {source} {end}.{hint}") from None


def _date_of(file: Path | None) -> int | None:
    return file.stat().st_mtime_ns if file is not None and file.is_file() else None


def _check_batch_file(words: Sequence[str], given: Sequence[str]) -> None:
    """Windows hands a batch file's arguments to its shell, and no quoting keeps them text."""
    if words[0].lower().endswith((".bat", ".cmd")):
        for word, template in zip(words[1:], given[1:], strict=True):
            if unsafe := set(word) & set('&|<>^%!"\r\n') - set(template):
                raise ValueError(f"a batch file would act on the {min(unsafe)!r} in {word!r}")
