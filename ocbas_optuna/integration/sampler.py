"""The sampler picks each trial's design and slice of time, and suggests that design's values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from time import perf_counter, sleep
from typing import TYPE_CHECKING, Any

import numpy as np
from optuna import Study, Trial, TrialPruned
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from ..engine import Run
from ..goals import Best
from ..inputs.amounts import Time
from ..inputs.designs import MAX_DESIGNS, Params, collect, position_of_baseline
from ..inputs.spaces import MOST_LISTED, Space
from ..persistence import migrations, pickles
from ..sampling.seeds import scramble
from ..settings.declaring import takes, with_defaults
from ..settings.keywords import SamplerKeywords
from . import storage
from .choices import SearchSpace, agrees, axis_for, checked_axes, checked_space, designs_of
from .objective import POLL_SECONDS, next_seed
from .outputs import ConstraintsFunc, levels_from
from .roles import HasRole, Inheritance, Role, role_of
from .run_off import taken_over
from .running_trial import RunningTrial
from .session import session_of

if TYPE_CHECKING:
    from typing_extensions import Unpack


@takes(SamplerKeywords)
class OCBASSampler(BaseSampler, HasRole):
    """Spends a study's trials on finding the design with the best mean.

    >>> import optuna, random
    >>> from ocbas_optuna import summarize
    >>> def objective(trial):
    ...     return random.gauss(trial.suggest_int("x", 0, 4), 0.5)
    >>> study = optuna.create_study(sampler=OCBASSampler())
    >>> study.optimize(objective, n_trials=200)
    >>> summarize(study).best
    {'x': 0}

    The direction comes from the study. All state is rebuilt from the study's storage, so any
    number of workers can share one study and one budget. A study keeps the `seed` of its first
    trial. `instance(trial)` and `replicate` hand out any `instances`.

    Args:
        search_space: `{name: choices}`, a list of parameter dicts, or a `space`. A `shortlist`
            brings its search with it. If omitted, it is whatever the objective asks for.
        budget: The sum of durations at which `study.optimize` ends. Seconds, unless replications
            give durations of their own.
        constraints_func: As in Optuna's own samplers: from a finished trial, a sequence of numbers.
            A design meets a constraint if their mean is at most zero.
    """

    def __init__(
        self,
        search_space: SearchSpace | Space | None = None,
        budget: Time | None = None,
        *,
        constraints_func: ConstraintsFunc | None = None,
        **keywords: Unpack[SamplerKeywords],
    ) -> None:
        given = with_defaults(keywords, SamplerKeywords, "OCBASSampler")
        given |= {"budget": budget, "constraints_func": constraints_func}
        if constraints_func is not None and not callable(constraints_func):
            raise TypeError(f"constraints_func must be a function, not {constraints_func!r}")
        if isinstance(search_space, Space):
            given["space"] = checked_axes(search_space)
            search_space = None
        elif not isinstance(search_space, Mapping | list | None):
            search_space = collect(search_space, "search_space")
        settings, inheritance = taken_over(search_space, given)
        settings.first_designs()  # which checks them
        space = None if search_space is None else checked_space(search_space)
        if space is not None:  # the rest needs the study, and is checked then
            designs = designs_of(space)
            settings.model(designs)
            (given["goal"] or Best()).bind(designs, 1.0)
            if given["baseline"] is not None:
                position_of_baseline(given["baseline"], designs)
        self._role = Role(settings, space, sampling=True, inheritance=inheritance)
        self._constraints_func = constraints_func

    def __getstate__(self) -> dict[str, Any]:
        role = self._role
        stored = {
            "space": role.space,
            "settings": pickles.dump_settings(role.settings),
            "inheritance": vars(role.inheritance),
            "constraints": self._constraints_func,
        }
        return pickles.versioned(stored)

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored = migrations.current(state, "sampler")
        settings = pickles.load_settings(stored["settings"])
        inheritance = Inheritance(**stored.get("inheritance", {}))
        self._role = Role(settings, stored["space"], sampling=True, inheritance=inheritance)
        self._constraints_func = stored.get("constraints")

    def is_done(self, study: Study) -> bool:
        """Return whether the budget is spent or the answer found, for ask and tell loops.

        It is true as well while only trials that are running keep the target from being met. Tell
        those, and look again.
        """
        session = session_of(study, self._role)
        with session.lock:
            session.reader.catch_up()
            session.resume_after_a_pause()
            run = session.history.run
            is_done = run is not None and (run.done or run.is_met_but_for_late_runs())
            if is_done:
                session.verdict.renew()
            return is_done

    def seed(self, trial: Trial) -> int:
        """Return the seed of the trial's next replication. Suggest the parameters first."""
        name = self._next_name(trial)
        session = session_of(trial.study, self._role)
        with session.lock:
            return int(session.history.ledger.names.fields(name)["seed"])

    def _next_name(self, trial: Trial) -> int:
        """Return the next replication's name, which stands for a seed or an instance."""
        frozen = storage.frozen(trial)
        session = session_of(trial.study, self._role)
        with session.lock:
            running = session.running(trial.study, frozen)
            running.check_that_design_is_known()
            if role_of(trial.study.pruner):
                running.take_steps()  # a reported step has used up its seed
        began = perf_counter()
        seed = next_seed(session, running)
        running.discount(began)
        if seed is None:
            raise TrialPruned("Nothing more was run: the design has no instance left.")
        return seed

    def instance(self, trial: Trial) -> Any:
        """Return the instance for the trial's next replication. Suggest the parameters first.

        Raises:
            TrialPruned: If the design has none left, because other trials have taken the last.
        """
        return self._role.settings.scheme.instance(self._next_name(trial))

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        try:
            session = session_of(study, self._role)
            with session.lock:
                session.start(study, trial)
        except ValueError:
            # Raised here, it would leave the trial running for ever. The first suggestion, or the
            # trial's end, meets the same error.
            return

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        # With no relative space, Optuna asks `sample_independent` for every parameter.
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        return {}

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        began = perf_counter()
        session = session_of(study, self._role)
        # The lock is let go between looks, so that the trials that are waited for can end.
        while True:
            with session.lock:
                running = session.running(study, trial)
                if not running.waits_for_late_trials(perf_counter() - began):
                    break
            sleep(POLL_SECONDS)
        with session.lock:
            value = suggest(running, param_name, param_distribution)
            running.suggested.add(param_name)
            running.discount(began)
            return value

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        session = session_of(study, self._role)
        running: RunningTrial | None = session.reader.here.get(trial.number)
        if running is None:
            return  # it was asked for elsewhere, and will be read from the storage
        seconds = running.elapsed()
        constraints_func = None if running.skipped else self._constraints_func
        try:
            if constraints_func is not None and state != TrialState.FAIL:
                trial = session.storage.constrained(trial, levels_from(constraints_func, trial))
        finally:  # its value counts even if that raises
            with session.lock:
                running.trial = trial
                if trial.intermediate_values and role_of(study.pruner):
                    running.take_steps()
                running.finish(state, values, seconds)
                session.end(study, trial)
        running.check_bounds()


def suggest(running: RunningTrial, name: str, distribution: BaseDistribution) -> Any:
    """Return the value that the trial's design has for a parameter.

    If that design no longer fits what is asked, the trial gets another which does.
    """
    history = running.history
    trial = running.trial
    design = running.assigned
    space = history.space
    if history.run is None:
        return _suggest_without_a_design(running, name, distribution)
    params = {**running.fixed, **trial.params}
    given = {factor: value for factor, value in params.items() if factor in space.names}
    if design is not None and _fits(design, given, name, distribution):
        return design[name]

    # What is asked for now may change the space, and the run is then rebuilt.
    space.learn(trial.params, {**trial.distributions, name: distribution})
    run = history.run
    if design is None and run.done and running.is_optimizing:
        running.skipped = True
        raise TrialPruned("Nothing was run: the study was already done.")
    history.release(trial.number)
    design = _choose(running, run, given, name, distribution)
    running.assign(design)
    if name in design and storage.allows(distribution, design[name]):
        return design[name]
    if space.is_given or design == history.settings.baseline:
        raise ValueError(_why_design_does_not_fit(design, name, distribution))
    return _suggest_without_a_design(running, name, distribution)


def _fits(
    design: Mapping[str, Any], given: Mapping[str, Any], name: str, distribution: BaseDistribution
) -> bool:
    return name in design and storage.allows(distribution, design[name]) and agrees(design, given)


def _choose(
    running: RunningTrial,
    run: Run,
    given: Mapping[str, Any],
    name: str,
    distribution: BaseDistribution,
) -> Params:
    """Return the design whose turn it is, or else one that has the `given` parameters."""
    designs: list[Params] = run.designs.items
    space = running.history.space
    position = run.planner.first_turn(running.trial.number)
    if position is None and (running.assigned is None or space.searched is None):
        position = run.planner.next_turn()
    if position is not None and agrees(designs[position], given):
        design = designs[position]
        must_be_named = space.is_given and not space.searched
        # A design that the user gave is kept even if it does not fit, so that `suggest` can say
        # why.
        is_refused = must_be_named or design == run.settings.baseline
        if is_refused or _fits(design, given, name, distribution):
            return design
    if space.searched:
        position = run.planner.turn_within(space.searched.given(given))
        if position is not None:
            return designs[position]

    # The last resort is a design that fits and is open, with the least work in flight and time.
    def priority(position: int) -> tuple[bool, bool, int, float]:
        standing = run.standing(position)
        fits = _fits(designs[position], {}, name, distribution)
        return not fits, not standing.is_open, standing.running, standing.time

    fitting = [at for at, design in enumerate(designs) if agrees(design, given)]
    return designs[min(fitting or range(len(designs)), key=priority)]


def _suggest_without_a_design(
    running: RunningTrial, name: str, distribution: BaseDistribution
) -> Any:
    """Return a value for a parameter that no design has yet, as before there is a space.

    Trials that start together differ, and a range begins in its middle.
    """
    history = running.history
    axis = axis_for(name, distribution)
    number = running.trial.number
    earlier = len(running.trial.params)
    if axis.size > MAX_DESIGNS:
        history.check_search(Space({name: axis}))
    if axis.size <= MOST_LISTED:
        return axis.levels[scramble(number * (2 * earlier + 1), history.key) % int(axis.size)]
    rng = np.random.default_rng([history.key, number, earlier])
    return axis.value(rng.random() if number else 0.5)


def _why_design_does_not_fit(design: Params, name: str, distribution: BaseDistribution) -> str:
    if name not in design:
        return (
            f"parameter {name!r} is not in the search space's design {design!r}. Add it"
            " to search_space; for a conditional space, give a list of parameter dicts."
        )
    return (
        f"the search space has {name}={design[name]!r}, which the objective's {distribution}"
        " does not allow: give a search_space that agrees with the objective"
    )
