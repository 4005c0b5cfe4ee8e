"""Many processes can ask and tell one study. Each takes the log's lock, and first catches up."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..persistence.about import About
from ..persistence.identity import Identity
from ..persistence.lock import PATIENCE, Lock
from ..persistence.stored_run import StoredRun
from .run import Run


class SharedStudy:
    """Keeps this process's run in step with a log that other processes write as well.

    The log is the truth, so a run that others have overtaken is simply read again.

    Attributes:
        keywords: The keywords that stand in place of the stored ones.
        run: The run as of the latest turn.
        is_taken: Whether the run is simulating by itself. It then holds the lock throughout.
    """

    def __init__(self, path: Path, keywords: dict[str, Any]) -> None:
        self._files = (path, About(path).path)
        self.keywords = keywords
        self._lock = Lock(path)
        self._threads = threading.RLock()
        self.is_taken = False
        self._study: int | None = None
        with self._lock.held(PATIENCE):
            self.run = self._read()
            self._stamps_read = self._file_stamps()

    def _read(self) -> Run:
        path = self._files[0]
        given = dict(self.keywords)
        stored = StoredRun.of(path)
        identity = Identity.of(path)
        study = None if identity is None else identity.study
        if self._study not in (None, study):
            raise ValueError(f"{path} now holds another study than the one that was opened")
        self._study = study
        stored.check_given([*given])
        designs = given.pop("designs", stored.designs)
        settings = replace(stored.settings(stored.designs), **given)
        settings = settings.on(designs, was_listed=settings.space is None)
        return Run.opened(path, designs, settings, self._lock)

    @contextmanager
    def turn(self, will_write: bool) -> Iterator[None]:
        """Bring the run up to date, and keep other writers out while the caller uses it.

        A caller that only looks waits for no other process: it then sees what it saw before.
        """
        with self._threads, ExitStack() as stack:
            is_needed = not self.is_taken and (
                will_write or self._file_stamps() != self._stamps_read
            )
            if is_needed and self._takes_the_lock(stack, will_write):
                # This is asked again under the lock, since another process may just have written.
                if self._file_stamps() != self._stamps_read:
                    self.run = self._read()
                stack.callback(self._note_its_own_writes)
            yield

    def _takes_the_lock(self, stack: ExitStack, must: bool) -> bool:
        """Try to take the log's lock, and return whether that worked. Raise if it `must` work."""
        try:
            stack.enter_context(self._lock.held(PATIENCE if must else 0.5))
        except BlockingIOError:
            if must:
                raise
            return False
        return True

    def _note_its_own_writes(self) -> None:
        self._stamps_read = self._file_stamps()

    @contextmanager
    def taken(self) -> Iterator[None]:
        """Hold the lock for a whole run.

        A log that is in use is refused at once, as by `select`.
        """
        with self._lock.held(0.5):
            with self.turn(will_write=True):
                self.is_taken = True
            try:
                yield
            finally:
                self.is_taken = False
                self._note_its_own_writes()

    def _file_stamps(self) -> list[tuple[int, int, int]]:
        """Return the inode, size and time of change of each file, which show any write."""
        statuses = (path.stat() for path in self._files if path.exists())
        return [(status.st_ino, status.st_size, status.st_mtime_ns) for status in statuses]
