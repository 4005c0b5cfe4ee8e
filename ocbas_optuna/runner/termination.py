"""Ending processes together with all that they have started, on any system."""

from __future__ import annotations

import time
from contextlib import suppress

MARK = "OCBAS_PROCESS"
"""An environment variable by which processes are found after their parents have gone."""


def kill_tree(pid: int, spare_root: bool = False) -> None:
    import psutil  # slow to import, and most runs kill nothing

    with suppress(psutil.Error):
        root = psutil.Process(pid)
        if not spare_root:
            root.suspend()  # so that it starts nothing more
        for process in [*root.children(recursive=True), *([] if spare_root else [root])]:
            with suppress(psutil.Error):
                process.kill()


def kill_marked(start: str) -> None:
    """Kill the processes whose `MARK` starts with this."""
    import psutil

    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.environ().get(MARK, "").startswith(start):
                process.kill()


def terminate_descendants(since: float, by_force: bool = False) -> None:
    """Ask those to end that were started after this `time.time()`, as Ctrl-C would."""
    import psutil

    if hasattr(time, "CLOCK_BOOTTIME"):  # Linux dates processes from a boot time in whole seconds
        since += psutil.boot_time() - (time.time() - time.clock_gettime(time.CLOCK_BOOTTIME))
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if process.create_time() > since - 0.01:
                process.kill() if by_force else process.terminate()
