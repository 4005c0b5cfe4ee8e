"""Another program serves as the simulator here."""

from __future__ import annotations

import math
import subprocess
import tempfile
import time
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..inputs import values
from ..inputs.credentials import Secrets
from ..inputs.designs import label
from ..inputs.values import Output
from ..runner.calls import External
from ..runner.termination import Overrun
from . import readings
from .children import Children
from .command_lines import ShellLine, Words
from .placeholders import filled

FILE_CLOCK_TICK = 0.02
"""Files written closer together than this many seconds may carry the same date."""

CommandLine = Words | ShellLine


class NoValue(Exception):
    """One run gave no value."""


class Manner(NamedTuple):
    """Says how each run of a design's command goes.

    Attributes:
        ok_exits: Statuses besides 0 that are no failures.
        input: The file that is its standard input. It may have placeholders.
        at_once: How many may be running.
        secrets: The secrets on the command line. Designs hold stand-ins for them.
    """

    ok_exits: Sequence[int] = ()
    input: str | None = None
    at_once: int = 1
    secrets: Secrets = Secrets()


class Program(External):
    """Runs a design's command line for each replication.

    Attributes:
        first_failure: The design and the cause of the first run that gave no value.
    """

    def __init__(
        self, line_of: Callable[[Any], CommandLine], instances: Sequence[str], manner: Manner
    ) -> None:
        self._line_of = line_of
        self._manner = manner
        self._positions = {text: at for at, text in enumerate(instances)}
        self.children = Children(manner.at_once)
        self.first_failure: str | None = None

    def run(self, design: Any, seed: int | str | tuple[str, int], limit: float) -> Any:
        fields = {"design": label(design), "seed": str(seed)}
        if isinstance(seed, tuple):
            fields.update(instance=seed[0], seed=str(seed[1]))
        if isinstance(seed, str):
            fields.update(instance=seed, seed=str(self._positions[seed]))
        if isinstance(design, Mapping):
            fields.update({name: str(level) for name, level in design.items()})
        fields = {name: self._manner.secrets.reveal(text) for name, text in fields.items()}
        try:
            # Files and not pipes: any amount of output is fine, and no grandchild can hold us up.
            with tempfile.TemporaryFile() as err:
                return self._replicate(design, fields, err, limit)
        except NoValue as failure:
            self.first_failure = self.first_failure or f"design {label(design)}: {failure}"
            raise

    @abstractmethod
    def _replicate(self, design: Any, fields: dict[str, str], err: IO[bytes], limit: float) -> Any:
        """Return the outcome of one run."""

    def _start(
        self,
        line: CommandLine,
        fields: dict[str, str],
        out: IO[bytes] | int,
        err: IO[bytes],
        limit: float,
        manner: Manner,
    ) -> float:
        """Run a line to its end, and return its seconds. Raise `NoValue` if it fails."""
        words, variables = line.launch(fields)
        file = None if manner.input is None else Path(filled(manner.input, fields))
        with nullcontext() if file is None else file.open("rb") as source:
            status, seconds = self.children.run(words, out, err, limit, variables, source)
        if status and status not in manner.ok_exits:
            message = " / ".join(line[:200] for line in self._last_lines(err))
            raise NoValue(f"exit status {status}: {message or 'no message'}")
        return seconds

    def _last_lines(self, file: IO[bytes]) -> list[str]:
        """Return a file's last lines for a message, without secrets.

        A program may echo its key, which has to go before the line is cut.
        """
        return [*map(self._manner.secrets.hide, readings.last_lines(file, 3))]


class TimedProgram(Program):
    """The value of this program is its run time. What prepares it runs outside that time."""

    def __init__(
        self,
        line_of: Callable[[Any], CommandLine],
        instances: Sequence[str],
        manner: Manner,
        prepare_of: Callable[[Any], CommandLine | None],
        max_duration: float,
    ) -> None:
        super().__init__(line_of, instances, manner)
        self._prepare_of = prepare_of
        self._max_duration = max_duration

    def _replicate(self, design: Any, fields: dict[str, str], err: IO[bytes], limit: float) -> Any:
        if (prepare := self._prepare_of(design)) is not None:
            try:
                self._start(prepare, fields, subprocess.DEVNULL, err, self._max_duration, Manner())
            except NoValue as cause:
                raise RuntimeError(f"--prepare ended with {cause}") from None
            except Overrun:
                raise RuntimeError("--prepare took longer than --max-duration") from None
            # The error stream is emptied, so that a failure shows only the command's own message.
            err.truncate(err.seek(0))
        return self._start(
            self._line_of(design), fields, subprocess.DEVNULL, err, limit, self._manner
        )


class ReadProgram(Program):
    """The value of this program is read from its output, or from the file `read`."""

    def __init__(
        self,
        line: CommandLine,
        instances: Sequence[str],
        manner: Manner,
        outputs: Sequence[Output],
        pattern: str | None,
        read: str | None,
    ) -> None:
        super().__init__(lambda design: line, instances, manner)
        self._outputs = outputs
        self._read = read
        self._gives_durations = False
        self._fewest_blank_lines = math.inf
        self._pattern = None if pattern is None else readings.compiled(pattern)

    def _replicate(self, design: Any, fields: dict[str, str], err: IO[bytes], limit: float) -> Any:
        file = Path(filled(self._read, fields)) if self._read else None
        before = _date_of(file)
        # Only a new date shows that the program wrote the file, so the clock has to move on first.
        if before is not None and 0 <= time.time() - before / 1e9 < FILE_CLOCK_TICK:
            time.sleep(FILE_CLOCK_TICK)
        with tempfile.TemporaryFile() as out:
            self._start(self._line_of(design), fields, out, err, limit, self._manner)
            if file is None:
                return self._outcome(design, [out, err], "its output")
        if _date_of(file) in (None, before):
            raise NoValue(f"the program did not write {file}")
        with file.open("rb") as written:
            return self._outcome(design, [written], str(file))

    def _from_last_line(self, file: IO[bytes]) -> tuple[Any, Any]:
        """Read the value and the duration from the last line.

        An empty value leaves no trace but that the output is not shaped as other runs' was. The
        duration, or the line before, must not be read in its place.
        """
        line = "".join(readings.last_lines(file))
        blank = readings.blank_lines_at_the_end(file)
        value, duration = readings.from_line(line, self._outputs)
        if blank > self._fewest_blank_lines:
            raise ValueError("its last line is empty, unlike that of other runs")
        if self._gives_durations and duration is None and len(line.split()) == 1:
            raise ValueError("other runs gave a value and a duration, so one is missing")
        self._fewest_blank_lines = blank
        self._gives_durations |= duration is not None and len(line.split()) == 2
        return value, duration

    def _outcome(self, design: Any, files: list[IO[bytes]], source: str) -> Any:
        try:
            if self._pattern is None:
                value, duration = self._from_last_line(files[0])
            else:
                value, duration = readings.from_pattern(files, self._pattern, self._outputs)
            values.parse_value(design, value, self._outputs, nan_fails=True)
            return value, None if duration is None else values.parse_duration(design, duration)
        except (TypeError, ValueError) as error:
            lines = self._last_lines(files[0]) or self._last_lines(files[-1])
            is_text = not any("\0" in line or "\ufffd" in line for line in lines)
            # Binary output is not shown.
            lines = [line[-100:] for line in lines if is_text]
            end = f"ends with {' / '.join(lines)!r}" if lines else "has no text"
            hint = "" if self._pattern else f" {readings.advice(lines)}"
            raise NoValue(f"cannot read a value ({error}): {source} {end}.{hint}") from None


def _date_of(file: Path | None) -> int | None:
    return file.stat().st_mtime_ns if file is not None and file.is_file() else None
