"""The tasks and the processes that an async call starts are tracked, so that they end with it."""

from __future__ import annotations

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any
from weakref import WeakSet

from .termination import kill_group

SECONDS_TO_END = 0.2
"""Killed processes are waited for no longer, since a daemon may keep their pipes open."""

_current: ContextVar[Offspring | None] = ContextVar("offspring", default=None)

_watchers: Counter[asyncio.AbstractEventLoop] = Counter()
_undo: dict[asyncio.AbstractEventLoop, ExitStack] = {}


class Offspring:
    """Holds what one call has started. It is filled only while the event loop is `watched`."""

    def __init__(self) -> None:
        self.tasks: WeakSet[asyncio.Task[Any]] = WeakSet()
        self.processes: list[asyncio.SubprocessTransport] = []

    @classmethod
    def of_this_task(cls) -> Offspring:
        """Collect what the current task starts from now on."""
        _current.set(offspring := cls())
        return offspring

    def kill_processes(self) -> None:
        for process in self.processes:
            kill_group(process.get_pid(), is_running=process.get_returncode() is None)

    async def wait_for_processes(self) -> None:
        """Let asyncio see that they have ended. It complains if its loop is closed before that."""
        deadline = time.monotonic() + SECONDS_TO_END
        while time.monotonic() < deadline and not all(each.is_closing() for each in self.processes):
            await asyncio.sleep(0.002)


@contextmanager
def watched(loop: asyncio.AbstractEventLoop, is_needed: bool) -> Iterator[None]:
    """Have the loop report new tasks and processes, until the last run that needs it has ended."""
    if not is_needed:
        yield
        return
    if not _watchers[loop]:
        _undo[loop] = _watch(loop)
    _watchers[loop] += 1
    try:
        yield
    finally:
        _watchers[loop] -= 1
        if not _watchers[loop]:
            del _watchers[loop]
            _undo.pop(loop).close()


def _watch(loop: asyncio.AbstractEventLoop) -> ExitStack:
    undo = ExitStack()
    factory = loop.get_task_factory()

    def create_task(loop: Any, coroutine: Any, **options: Any) -> Any:
        if factory is None:
            task: Any = asyncio.Task(coroutine, loop=loop, **options)
        else:
            task = factory(loop, coroutine, **options)
        if offspring := _current.get():
            offspring.tasks.add(task)
        return task

    loop.set_task_factory(create_task)
    undo.callback(loop.set_task_factory, factory)
    for name in ("subprocess_exec", "subprocess_shell"):
        setattr(loop, name, _noting_processes(getattr(loop, name)))
        undo.callback(delattr, loop, name)
    return undo


def _noting_processes(start: Callable[..., Awaitable[Any]]) -> Callable[..., Awaitable[Any]]:
    async def start_and_note(*arguments: Any, **options: Any) -> Any:
        offspring = _current.get()
        # In a session of its own, the process can be killed with all that it starts.
        if offspring and "process_group" not in options:
            options.setdefault("start_new_session", True)
        transport, protocol = await start(*arguments, **options)
        if offspring:
            offspring.processes.append(transport)
        return transport, protocol

    return start_and_note
