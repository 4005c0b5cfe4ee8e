"""Async simulators, under `select` and on the caller's own loop."""

import asyncio
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import default_signals, is_alive, rows_of, seeded, wait_until

from ocbas_optuna import Allocator, SimulationError, select


class Service:
    def __init__(self, pause=0.005):
        self.pause, self.busy, self.most, self.answered, self.loops = pause, 0, 0, 0, set()

    async def __call__(self, design, seed):
        self.loops.add(asyncio.get_running_loop())
        self.busy += 1
        self.most = max(self.most, self.busy)
        try:
            await asyncio.sleep(self.pause)
        finally:
            self.busy -= 1
        self.answered += 1
        return seeded(design, seed)


def test_hundreds_of_calls_are_in_flight_on_one_loop(log):
    result = select(service := Service(), [0, 3, 6], max_replications=900, n_jobs=300, log=log)
    assert (service.most, len(service.loops), result.best, result.warnings) == (300, 1, 0, [])
    assert result.replications == service.answered == len(rows_of(log)) == 900


def test_select_works_where_a_loop_is_running_and_run_async_uses_that_loop():
    async def main():
        assert select(first := Service(), [0, 3], 200, n_jobs=4).best == 0
        allocator = Allocator([0, 3], confidence=0.9, tolerance=1)
        result = await allocator.run_async(lambda *call: second(*call), n_jobs=4)
        assert (result.stop_reason, second.loops) == ("confidence", {asyncio.get_running_loop()})
        assert first.loops != second.loops

    second = Service()
    asyncio.run(main())


def test_the_wait_for_a_slot_is_no_part_of_a_duration():
    lock = []

    async def simulate(design, seed):
        began = asyncio.get_running_loop().time()
        await asyncio.sleep(0.01)
        lock.append(asyncio.get_running_loop().time() - began)
        return seeded(design, seed)[0]

    result = select(simulate, range(20), max_replications=60, n_jobs=2)
    assert sum(lock) <= result.spent < 2 * sum(lock)


def test_cancelling_keeps_what_was_told_and_leaves_no_task(log):
    allocator, service = Allocator([0, 3], instances=range(500), log=log), Service()

    async def main():
        task = asyncio.create_task(allocator.run_async(service, n_jobs=8, max_duration=60))
        while service.answered < 20:
            await asyncio.sleep(0.001)
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
        assert (len(asyncio.all_tasks()), service.busy) == (1, 0)
        assert asyncio.get_running_loop().get_task_factory() is None

    asyncio.run(main())
    assert 12 <= allocator.result().replications == len(rows_of(log)) <= service.answered
    assert allocator.run(Service(0), n_jobs=50).designs[0].count == 500


def test_timeout_callback_and_errors():
    assert select(Service(), [0, 3], timeout=0.2, n_jobs=4).stop_reason == "timeout"
    assert select(Service(), [0, 3], callback=lambda a: a.spent > 99).stop_reason == "callback"

    async def fragile(design):
        await asyncio.sleep(0.05 * design)
        return 1 / design

    with pytest.raises(SimulationError) as caught:
        select(fragile, [1, 0], 9, n_jobs=2)
    assert (caught.value.design, caught.value.result.best) == (0, 1)
    with ThreadPoolExecutor() as threads, pytest.raises(ValueError, match="no executor"):
        select(fragile, [1, 2], 9, executor=threads)


@pytest.mark.filterwarnings("ignore:first failure")
def test_a_call_that_hangs_is_ended_with_the_tasks_and_processes_that_it_started():
    started = []

    async def simulate(design, seed):
        if design == "hangs":
            child = await asyncio.create_subprocess_exec("sleep", "999")
            started.append((child.pid, asyncio.create_task(asyncio.sleep(999))))
            for _ in range(2):  # it does not even end when it is first cancelled
                await asyncio.gather(asyncio.sleep(999), return_exceptions=True)
        return seeded(0, seed)

    async def main():
        allocator = Allocator(["hangs", "works"], max_replications=6)
        result = await allocator.run_async(simulate, n_jobs=6, max_duration=0.5)
        assert all(task.cancelled() for _, task in started)
        return result

    result = asyncio.run(main())
    assert (result.best, result.designs["hangs"].failures) == ("works", 3)
    wait_until(lambda: not any(is_alive(pid) for pid, _ in started))


def test_a_stopwatch_times_the_await():
    async def call(seconds):
        await asyncio.sleep(seconds)

    result = select(call, [0.5, 0.002], stopwatch=True, confidence=0.9, tolerance="50%")
    assert (result.best, result.mean >= 0.002, result.stop_reason) == (0.002, True, "confidence")


@pytest.mark.parametrize(
    "call", ["allocator.run(simulate)", "asyncio.run(allocator.run_async(simulate))", "notebook()"]
)
def test_ctrl_c_gives_the_result_so_far(call):
    code = f"""
import asyncio, itertools, ocbas_optuna
allocator, calls = ocbas_optuna.Allocator([0, 1], 1e9), itertools.count()
async def simulate(design, seed):
    if next(calls) == 9:
        print("waiting", flush=True)
        await asyncio.sleep(999)
    return design + seed % 7, 1
async def cell():
    return allocator.run(simulate)
def notebook():
    return asyncio.new_event_loop().run_until_complete(cell())
result = {call}
print(result.stop_reason, result.replications)
"""
    options = {"stdout": subprocess.PIPE, "text": True, "preexec_fn": default_signals}
    with subprocess.Popen([sys.executable, "-c", code], **options) as process:
        assert process.stdout.readline() == "waiting\n"
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=120)[0] == "interrupted 9\n"
