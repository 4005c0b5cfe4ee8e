"""Ask and tell is the front end for callers who run the simulations themselves."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .engine import Batch, Claim, Run
from .engine.shared_study import SharedStudy
from .inputs import checks, values
from .inputs.amounts import Time, with_unit
from .inputs.designs import collect, fresh_copy
from .inputs.spaces import Space
from .inputs.values import extras_of
from .persistence import migrations, pickles
from .persistence.stored_run import StoredRun, begun_with
from .reporting.answers.forecast import forecast
from .reporting.result import Result, answer_of
from .sampling.seeds import fresh_seed
from .settings import Settings
from .settings.declaring import takes, with_defaults
from .settings.keywords import AllocatorKeywords, CallKeywords, RunKeywords

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from .runner.options import Options
    from .runner.start import AfterRound


@dataclass(frozen=True)
class Replication:
    """Describes one simulation run to make. Hand it back to `Allocator.tell` with its outcome.

    Attributes:
        design: What to simulate.
        index: Its number among that design's replications, from 0.
        seed: For the simulator's random numbers; an int below 2**31. With `instances`, it is the
            instance's position in the list, unless there are `repeats`.
        instance: With `instances`, the one to run.
        repeat: With `instances`, which run of that instance it is, from 0.
    """

    design: Any
    index: int
    seed: int
    instance: Any = field(default=None, compare=False)
    repeat: int = 0


@takes(AllocatorKeywords)
class Allocator:
    """Says how much time to spend on each design next, and is told what came of it.

    >>> import random
    >>> def simulate(design):
    ...     return random.gauss({"A": 3, "B": 0, "C": 5}[design], 2), random.uniform(1, 9)
    >>> allocator = Allocator(["A", "B", "C"], budget=2_000)
    >>> while not allocator.done:
    ...     for design, time in allocator.ask().items():
    ...         while time > 0 and not allocator.done:
    ...             value, duration = simulate(design)
    ...             allocator.tell(design, value, duration)
    ...             time -= duration
    >>> allocator.result().best
    'B'

    An allocator pickles, and threads may share it. Bad input raises and changes nothing.

    Args:
        designs: Distinct hashable labels, or dicts of parameters; or a `space` to search.
        budget: The sum of durations at which the run ends. None leaves it open. A `timedelta`, or
            text such as `"10min"`, means seconds. Text such as `"$5"` names the `unit` too.
    """

    _study: SharedStudy | None = None

    def __init__(
        self,
        designs: Iterable[Any] | Space,
        budget: Time | None = None,
        **keywords: Unpack[AllocatorKeywords],
    ) -> None:
        given = with_defaults(keywords, AllocatorKeywords, "Allocator")
        log = given["log"]
        seed = fresh_seed() if given["seed"] is None else given["seed"]
        space = designs if isinstance(designs, Space) else None
        before = None if log is None else begun_with(Path(log).resolve())
        settings = Settings.among({**given, "budget": budget, "seed": seed, "space": space})
        # A grid that a log began as a list is not searched when it is resumed.
        was_listed = before is not None and not before.get("searched")
        settings = settings.resuming(before).on(designs, was_listed=was_listed)
        listed: Any = settings.first_designs() or designs
        self._run = Run(collect(listed, "designs"), settings)
        if log is not None:
            self._run.keep_log(log)
            self._run.resume()

    @classmethod
    def open(cls, log: str | os.PathLike[str], **keywords: Any) -> Allocator:
        """Open the allocator that wrote a log, with its designs, settings and what is `pending`.

        Many processes may open one log. Each takes its turn, and first reads what others added.

        Args:
            log: The log's path. The file beside it, whose name ends in `.about`, is needed too.
            **keywords: Those of the constructor, in place of the stored ones. What could not be
                stored has to be given again: a function, or objects as `designs` or `instances`.
        """
        if unknown := keywords.keys() - inspect.signature(cls).parameters.keys():
            raise TypeError(f"Allocator takes no keyword {unknown.pop()!r}")
        path = Path(log).resolve()
        allocator = cls.__new__(cls)
        StoredRun.of(path)  # before a lock is made beside a file that is no log
        allocator._study = SharedStudy(path, keywords)  # noqa: SLF001 (its own)
        allocator._run = allocator._study.run  # noqa: SLF001
        return allocator

    def _turn(self, will_write: bool = False) -> AbstractContextManager[object]:
        """Keep other threads out. An opened allocator first reads what others have added."""
        return self._run.lock if self._study is None else self._turn_in(self._study, will_write)

    @contextmanager
    def _turn_in(self, study: SharedStudy, will_write: bool) -> Iterator[None]:
        with study.turn(will_write):
            self._run = study.run
            with self._run.lock:
                yield

    @property
    def pending(self) -> list[Replication]:
        """The replications that were asked for, and have been neither told nor abandoned."""
        with self._turn():
            return [self._replication(*key) for key in self._run.pending]

    def abandon(self, replication: Replication) -> None:
        """Give up a replication that will never be told, so that it can be asked for again."""
        with self._turn(will_write=True):
            self._run.handouts.abandon(self._claim_of(replication))

    @property
    def designs(self) -> list[Any]:
        """The designs, in the order given. In a search, those that it has begun so far."""
        with self._turn():
            return list(self._run.designs.items)

    @property
    def budget(self) -> float | None:
        """The sum of durations at which the run ends. Raise it to continue a finished run."""
        return self._run.settings.budget

    @budget.setter
    def budget(self, budget: Time | None) -> None:
        with self._turn(will_write=True):
            self._run.set_budget(budget)
            if self._study is not None:  # the log has the new one
                self._study.keywords.pop("budget", None)

    @property
    def spent(self) -> float:
        """The sum of the durations told so far."""
        with self._turn():
            return self._run.spent

    @property
    def remaining(self) -> float:
        """What is left of the budget: never negative, and infinite without one."""
        with self._turn():
            return max(self._run.settings.limit - self._run.spent, 0.0)

    @property
    def done(self) -> bool:
        """Whether the run has ended. Cheap enough to read after every `tell`."""
        with self._turn():
            return self._run.done

    def ask(self, time: Time | None = None) -> dict[Any, float]:
        """Return how long to simulate each design next. Changes nothing.

        Any positive time stands for at least one replication. Designs that have no duration yet
        get a tiny slice, which buys exactly one.

        Args:
            time: What the slices add up to, as far as the budget allows. By default, a round of
                the policy's own length. With `interleave` it has no effect: the plan is what is
                left of one block, in the order in which to run it.

        Returns:
            `{design: time}`, empty exactly when the run is done.
        """
        amount = None
        if time is not None:
            amount = checks.positive(with_unit(time, self._run.settings.unit, "time")[0], "time")
        with self._turn():
            run = self._run
            if run.done:
                return {}
            return {
                fresh_copy(design): time for design, time in run.planner.by_design(amount).items()
            }

    def ask_replication(self, design: Any = None) -> Replication | None:
        """Hand out one replication, of `design` if given. It counts as running until told.

        Returns:
            None if no more should start: the run is done, or what is running should end it.
        """
        with self._turn(will_write=True):
            run = self._run
            claim = run.handouts.hand_out(None if design is None else run.position(design))
            if claim is None:
                return None
            return self._replication(*cast(tuple[int, int, int], claim.holder))

    def tell(self, design: Any, value: Any, duration: Any = None) -> None:
        """Count a replication, asked for or not.

        Args:
            design: A design, or a `Replication` from `ask_replication`.
            value: A number; a dict if the goal names outputs, each a number or a sequence of them;
                None if the replication failed or was cut off. A sequence of these tells many
                replications of the design.
            duration: The time that it took, or a sequence as long as `value`. Without one, a
                replication is charged its design's mean, or 1 at first. A budget of time needs one.
        """
        with self._turn(will_write=True):
            run = self._run
            if isinstance(design, Replication):
                self._tell_replication(design, value, duration)
            else:
                batch = self._checked(design, value, duration)
                run.recorder.tell(run.position(design), batch)

    def add(self, design: Any) -> None:
        """Let a new candidate join the run."""
        with self._turn(will_write=True):
            self._run.add(design)

    @takes(RunKeywords)
    def run(self, simulate: Callable[..., Any], **keywords: Unpack[RunKeywords]) -> Result:
        """Simulate until the run ends, and return the result. Ctrl-C ends it early.

        So do SIGTERM, SIGHUP and SIGQUIT, unless the program handles or ignores them itself. After
        one of those, the next run in the process raises `SystemExit`.

        To go on afterwards, raise `budget` or `add` a design, and call this again.

        Args:
            simulate: `simulate(design, seed)` gives `(value, duration)`, or a bare value, which
                is timed in wall-clock seconds. A value of NaN or None is a failed replication.
                With `instances`, it gets an instance in place of the seed. It may be `async`.

        Raises:
            SimulationError: If `simulate` raises anything else, or a worker dies. This and any
                other error in mid-run carries what had finished as its attribute `result`.
        """
        from .runner.start import run_to_end  # those who only ask and tell never need it

        with self._prepared(with_defaults(keywords, RunKeywords, "run")) as (options, after_round):
            return run_to_end(self._run, simulate, options, after_round)

    @takes(CallKeywords)
    async def run_async(
        self, simulate: Callable[..., Any], **keywords: Unpack[CallKeywords]
    ) -> Result:
        """Do as `run` does, on the caller's own event loop, for clients that are bound to it.

        If it is cancelled, what has finished stays counted, and no task is left behind.
        """
        from .runner.start import await_to_end

        given = with_defaults(keywords, CallKeywords, "run_async")
        with self._prepared(given) as (options, after_round):
            return await await_to_end(self._run, simulate, options, after_round)

    @contextmanager
    def _prepared(self, arguments: Mapping[str, Any]) -> Iterator[tuple[Options, AfterRound]]:
        """Put a call's keywords in force, and yield its options and its callback.

        A call that is refused before it has run anything leaves the settings as they were.
        """
        from .runner.options import Options

        callback = arguments["callback"]
        options = Options.among(arguments)
        if not (callback is None or callable(callback)):
            raise TypeError(f"callback must be a function, not {callback!r}")
        with nullcontext() if self._study is None else self._study.taken():
            with self._turn():
                run = self._run
                settings = self._run.settings
            self._use(run.under(settings.for_calls(arguments["stopwatch"], arguments["warmup"])))
            before = self._run.spent, self._run.replications
            try:
                yield options, None if callback is None else partial(callback, self)
            except Exception:
                if (self._run.spent, self._run.replications) == before:
                    self._use(run.under(settings))
                raise

    def _use(self, run: Run) -> None:
        self._run = run
        if self._study is not None:
            self._study.run = run

    def result(self) -> Result:
        """Return the answer so far. It needs at least one value."""
        with self._turn():
            return self._run.result()

    def forecast(self, extra_times: ArrayLike) -> Array:
        """Predict the chance of ending on the right answer, for each amount of further time."""
        times = [checks.non_negative(time, "an extra time") for time in np.atleast_1d(extra_times)]
        return forecast(answer_of(self.result()), np.array(times))

    def __repr__(self) -> str:
        size = len(self._run.designs)
        return f"<Allocator: {size} designs, spent {self.spent:g} of {self.budget}>"

    def __getstate__(self) -> dict[str, Any]:
        with self._run.lock:
            return pickles.versioned(self._run.dump())

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._run = Run.load(migrations.current(state, "allocator"))

    def _replication(self, position: int, index: int, name: int) -> Replication:
        run = self._run
        return Replication(
            fresh_copy(run.designs.items[position]), index, **run.ledger.names.fields(name)
        )

    def _claim_of(self, replication: Replication) -> Claim:
        if not isinstance(replication, Replication):
            raise TypeError(f"expected a Replication from ask_replication, not {replication!r}")
        run = self._run
        design = replication.design
        claim = run.ledger.handed_out(
            run.designs.position(design), replication.index, replication.seed
        )
        if claim is None:
            raise ValueError(
                f"replication {replication.index} of design {design!r} was told already or"
                " abandoned, has been run again in its place, or comes from another allocator"
            )
        return claim

    def _tell_replication(self, replication: Replication, value: Any, duration: Any) -> None:
        claim = self._claim_of(replication)
        design = replication.design
        batch = self._checked(design, value, duration)
        if len(batch.durations) != 1:
            raise ValueError(f"a replication of design {design!r} has one value, not {value!r}")
        self._run.handouts.take_back(claim, batch)

    def _checked(self, design: Any, value: Any, duration: Any) -> Batch:
        outputs = self._run.outputs
        if duration is None:
            duration = values.for_each(value, self._run.usual_duration(design), outputs)
        batch = Batch(*values.parse(design, value, duration, outputs))
        if outputs[0] is not None:
            told = value if np.ndim(duration) else [value]
            batch.extras = {at: extras_of(one, outputs) for at, one in enumerate(told)}
        return batch
