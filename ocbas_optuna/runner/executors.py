"""An executor's workers belong to the caller, who also shuts them down."""

from __future__ import annotations

import uuid
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait

from .batch import Simulator
from .tasks import Lost, Outcomes, Task

KEPT = 4
"""A worker keeps the simulators of so many runs."""

_simulators: dict[str, Simulator] = {}


class ExecutorWorkers:
    """Runs tasks on an executor.

    A task carries only a token. A worker that lacks the simulator asks for it.
    """

    def __init__(self, simulator: Simulator, executor: Executor, size: int) -> None:
        self.size = size
        self._simulator = simulator
        self._executor = executor
        self._token = uuid.uuid4().hex
        self._flying: dict[Future[Outcomes | None], tuple[int, Task]] = {}
        self._started: set[int] = set()

    def submit(self, worker: int, task: Task) -> None:
        self._send(worker, task, with_simulator=worker not in self._started)
        self._started.add(worker)

    def finished(self, timeout: float) -> list[tuple[int, Outcomes | Lost]]:
        wait(self._flying, timeout, FIRST_COMPLETED)
        ended: list[tuple[int, Outcomes | Lost]] = []
        # `wait` overlooks futures that a shutdown has cancelled.
        for future in [each for each in self._flying if each.done()]:
            worker, task = self._flying.pop(future)
            try:
                if future.cancelled():
                    raise RuntimeError("the executor cancelled the task: was it shut down?")
                if error := future.exception():
                    ended.append((worker, Lost(error, task.seeds)))
                elif done := future.result():
                    ended.append((worker, done))
                else:
                    # The worker gave None, so it lacks the simulator.
                    self._send(worker, task, with_simulator=True)
            except Exception as error:
                ended.append((worker, Lost(error, task.seeds)))
        return ended

    def close(self) -> None:
        for future in self._flying:
            future.cancel()
        _simulators.pop(self._token, None)

    def _send(self, worker: int, task: Task, with_simulator: bool) -> None:
        future: Future[Outcomes | None]
        if isinstance(self._executor, ThreadPoolExecutor):
            future = self._executor.submit(self._simulator.run_elsewhere, task)
        else:
            # Dask would look into the task's collections, and rebuild them as other types.
            parcel = _Parcel(self._token, self._simulator if with_simulator else None, task)
            future = self._executor.submit(_run, parcel)
        self._flying[future] = worker, task


class _Parcel:
    def __init__(self, token: str, simulator: Simulator | None, task: Task) -> None:
        self.token = token
        self.simulator = simulator
        self.task = task


def _run(parcel: _Parcel) -> Outcomes | None:
    if parcel.simulator is not None:
        _simulators.setdefault(parcel.token, parcel.simulator)
        for old in list(_simulators)[:-KEPT]:
            _simulators.pop(old, None)
    simulator = _simulators.get(parcel.token, parcel.simulator)
    return None if simulator is None else simulator.run_elsewhere(parcel.task)
