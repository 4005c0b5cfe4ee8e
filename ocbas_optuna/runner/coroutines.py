"""Async calls serve as workers, with a task for each, all on one event loop."""

from __future__ import annotations

import asyncio
import inspect
import math
from collections.abc import Coroutine
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import Any, TypeVar

from .batch import Simulator
from .offspring import Offspring, watched
from .tasks import Lost, Outcomes, Task
from .termination import AGAIN, Overrun

T = TypeVar("T")


class TaskWorkers:
    """Runs each call as an asyncio task. Use it with `async with`, which leaves no task behind."""

    def __init__(self, simulator: Simulator, size: int, may_end_calls: bool) -> None:
        self.size = size
        self._simulator = simulator
        self._loop = asyncio.get_running_loop()
        self._watch = watched(self._loop, may_end_calls)
        self._flying: dict[int, asyncio.Task[Outcomes]] = {}
        self._news = asyncio.Event()

    async def __aenter__(self) -> TaskWorkers:
        self._watch.__enter__()
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            await _cancelled(list(self._flying.values()))
        finally:
            self._watch.__exit__(None, None, None)

    def submit(self, worker: int, task: Task) -> None:
        self._flying[worker] = self._loop.create_task(self._simulator.run_async(task, _within))
        self._flying[worker].add_done_callback(lambda _: self._news.set())

    async def wait(self, timeout: float) -> None:
        """Wait until a task has ended, but no longer than `timeout`."""
        timer = self._loop.call_later(timeout, self._news.set)
        try:
            await self._news.wait()
        finally:
            timer.cancel()
            self._news.clear()

    def finished(self, timeout: float) -> list[tuple[int, Outcomes | Lost]]:
        """Return the tasks that have ended, at once: they run only while the loop is free."""
        ended = [worker for worker, task in self._flying.items() if task.done()]
        return [(worker, _outcomes(self._flying.pop(worker))) for worker in ended]

    def close(self) -> None:
        for task in self._flying.values():
            task.cancel()


def _outcomes(task: asyncio.Task[Outcomes]) -> Outcomes:
    """Return a task's outcomes. One that was cancelled before its first step is an interrupt."""
    return Outcomes([], error=KeyboardInterrupt()) if task.cancelled() else task.result()


async def _within(call: Any, limit: float) -> Any:
    """Await a call. At `limit` seconds, end it with all that it started, and raise `Overrun`."""
    if not inspect.isawaitable(call):
        return call
    if limit == math.inf:
        return await call
    task = asyncio.current_task()
    loop = asyncio.get_running_loop()
    has_overrun = False
    assert task is not None
    timer: asyncio.TimerHandle

    def end(pause: float) -> None:
        """Cancel the call, and do so again after `pause`, which leaves it time to clean up."""
        nonlocal timer, has_overrun
        has_overrun = True
        timer = loop.call_later(pause, end, AGAIN)
        offspring.kill_processes()
        for each in task, *offspring.tasks:
            each.cancel()

    # The call runs in this very task, so that nothing comes between its end and its count.
    offspring = Offspring.of_this_task()
    timer = loop.call_later(limit, end, 10 * AGAIN)
    is_cut = False
    try:
        outcome = await call
    except BaseException as error:
        is_cut = isinstance(error, asyncio.CancelledError)
        if not has_overrun:
            raise
    finally:
        timer.cancel()
        if is_cut or has_overrun:
            offspring.kill_processes()
            await _cancelled(list(offspring.tasks))
            await offspring.wait_for_processes()
    if has_overrun:
        raise Overrun(limit)
    return outcome


async def _cancelled(tasks: list[asyncio.Task[Any]]) -> None:
    """Cancel tasks and wait until all have ended, even if this is cancelled meanwhile.

    One that goes on is cancelled again, after time to clean up.
    """
    pause = 10 * AGAIN
    cancellation = None
    # `cancel` returns False for a task that has ended.
    while running := [task for task in tasks if task.cancel()]:
        try:
            await asyncio.wait(running, timeout=pause)
        except asyncio.CancelledError as error:
            cancellation = error
        pause = AGAIN
    for task in tasks:
        if not task.cancelled():
            task.exception()  # so that asyncio does not report it as overlooked
    if cancellation is not None:
        raise cancellation


def completed(coroutine: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine on a new event loop, in another thread if this one has a loop already.

    A notebook's thread has one.
    """
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return _on_a_new_loop(coroutine)
    with ThreadPoolExecutor(1) as thread:
        future = thread.submit(copy_context().run, _on_a_new_loop, coroutine)
        while not wait([future], 0.1).done:  # in steps, so that signals are handled meanwhile
            pass
        return future.result()


def _on_a_new_loop(coroutine: Coroutine[Any, Any, T]) -> T:
    """Run a coroutine on a new event loop, and close that.

    Unlike `asyncio.run`, it does not wait for a thread in which a call that was ended hangs.
    """
    loop = asyncio.new_event_loop()
    try:
        return loop.run_until_complete(coroutine)
    finally:
        loop.run_until_complete(_cancelled(list(asyncio.all_tasks(loop))))
        loop.run_until_complete(loop.shutdown_asyncgens())
        loop.close()
