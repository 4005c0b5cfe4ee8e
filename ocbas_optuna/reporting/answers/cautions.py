"""These checks find reasons not to trust a result, each with what to do about it."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from ...arrays import MOST_PAIRWISE, Array
from ...decision.question import Question
from ...decision.targets import QUICK_DRAWS
from ...inference.estimates import Estimates
from ...inference.outliers import wild_values
from ...models.base import Posterior
from ...settings import Settings
from ..naming import listed
from ..words import counted, duration, name, quoted

Caution = tuple[str, bool]
"""A caution is a warning, with whether it voids any claim of confidence."""

ALONE = "There is only one design, so there is nothing to compare: give two or more."
SHARE_OF_NOTHING = (
    "The pick's mean may be zero, and a share of that is too small for any run to reach: give the"
    " tolerance or max_regret as a number."
)

MISSING = {
    "failed or cut off": "mend the cause, or give `on_failure` the value that a failure counts as",
    "lost, pruned or overdue": "tell any that do finish, and let further runs come to their end",
    "still out": "wait for them",
}
"""This names the kinds of runs without a value, and says what to do about each."""

DECISIVE = 0.5
"""Missing values decide the answer if they could take so much off its chance of being right."""

SLOW_START = 10.0
"""A first call is suspect if it takes this many times as long as later ones."""

NOTICEABLE = 0.01
"""A first call is not suspect unless it takes this many seconds."""


class Grounds(NamedTuple):
    """Holds what the checks look at."""

    designs: list[Any]
    settings: Settings
    question: Question
    estimates: Estimates
    posterior: Posterior


def usual(case: Grounds) -> Iterator[Caution]:
    """Yield the cautions that hold for every goal.

    The other public checks are for an answer to choose from.
    """
    kinds = (
        _too_few_values,
        _short_tails,
        _never_together,
        _failures,
        _missing,
        _decisive_outlier,
        _near_duplicate_names,
        _duplicate_names,
        _share_of_nothing,
    )
    return (caution for kind in kinds for caution in kind(case))


def _listed(case: Grounds, mask: Array) -> str:
    return listed(case.designs, np.flatnonzero(mask), 5)


def _disqualified(case: Grounds) -> Array:
    """Return the mask of the designs that are out for a failure, where none may fail."""
    estimates = case.estimates
    barred = case.settings.must_succeed and estimates.barred is not None and estimates.barred
    return np.asarray((estimates.failures > 0) & barred)


def alone(case: Grounds) -> Iterator[Caution]:
    """Warn if a list has only one design."""
    if len(case.designs) == 1 and case.settings.space is None:
        yield ALONE, True


def lone_survivor(case: Grounds) -> Iterator[Caution]:
    """Warn if failures have disqualified all designs but the pick."""
    if case.estimates.has_lone_survivor and _disqualified(case).any():
        yield "All the others have failed, so the pick was compared with nothing.", True


def _too_few_values(case: Grounds) -> Iterator[Caution]:
    """Warn of designs that have no value yet, or too few to show their noise."""
    estimates = case.estimates
    untried = case.posterior.untried
    is_explained = any(alone(case)) or estimates.over or _disqualified(case).any()
    if estimates.known.sum() == 1 and not is_explained:
        yield "Only one design has a value, so there is nothing to compare it with yet.", True
    if untried.any():
        names = _listed(case, untried)
        yield f"Not tried yet, or without a value so far: {names}. Give the run more time.", True
    for text, which in case.posterior.without_noise():
        yield text.format(_listed(case, which)), True


def _short_tails(case: Grounds) -> Iterator[Caution]:
    """Warn of designs with too few runs for a measure of the tail, such as a far percentile."""
    estimates = case.estimates
    for output, lacking in case.question.short_tails(estimates, case.posterior.picked):
        is_short = (lacking > 0) & (estimates.finite_correction > 0)
        if is_short.any():
            needed = counted((estimates.count + lacking)[is_short].max(), "replication")
            text = (
                f"There are too few runs to know the {name(output)} of {_listed(case, is_short)},"
                f" since a few bad ones would decide it. That takes about {needed}"
                f"{' each' if is_short.sum() > 1 else ' of it'}: give the run more time."
            )
            yield text, True


def too_alike(case: Grounds) -> Iterator[Caution]:
    """Warn if no value varies, or if all designs give the same values on the same seeds."""
    estimates = case.estimates
    repeated = estimates.count > 1
    if not repeated.any():
        return
    if not any(variance.any() for variance in estimates.variance.values()):
        is_complete = not estimates.finite_correction[estimates.known].any()
        yield from case.settings.scheme.if_constant(is_complete).items()
    elif repeated.sum() > 1:
        rest = np.flatnonzero(repeated)
        differences = (estimates.differences(output, rest[:1], rest) for output in estimates.mean)
        if all(difference.size and not difference.any() for difference in differences):
            yield "All designs gave the same values on the same seeds: is the design used?", True


def slow_first_call(case: Grounds) -> Iterator[Caution]:
    """Warn if the pick would have lost, had all of its calls been as slow as its first."""
    estimates = case.estimates
    pick = case.posterior.order[0]
    settings = case.settings
    if not settings.warmup or estimates.eligible.sum() < 2:
        return
    first = estimates.unmeasured.get(pick, 0.0) / settings.warmup
    means = estimates.mean[None]
    if first > max(SLOW_START * means[pick], NOTICEABLE, means[case.posterior.order[1]]):
        text = (
            f"The first call of {name(case.designs[pick])} took {duration(first, 2)}, and later"
            f" ones {duration(means[pick], 2)}. If a call changes its input or fills a cache, make"
            " that afresh with `setup`, or for a command with --prepare."
        )
        yield text, False


def _never_together(case: Grounds) -> Iterator[Caution]:
    """Warn if the pick shares no replication with any rival, under a scheme that needs that."""
    text = case.settings.scheme.if_never_together
    rivals = np.flatnonzero(case.estimates.eligible)
    if text and rivals.size > 1:
        pick = case.posterior.order[:1]
        output = case.settings.outputs[0]
        if not case.estimates.differences(output, pick, rivals).size:
            yield text, True


def _failures(case: Grounds) -> Iterator[Caution]:
    """Warn of designs that were ruled out or set aside for failing, and of a pick that fails."""
    estimates = case.estimates
    picked = case.posterior.picked
    disqualified = _disqualified(case)
    if disqualified.any():
        yield f"Ruled out for exiting with an error: {_listed(case, disqualified)}.", False
    elif case.settings.must_succeed and estimates.failures[picked].any():
        yield "Every command has exited with an error, the pick too: mend them.", True
    if estimates.set_aside.any():
        scope = "" if case.question.goal.is_gate else " The pick is chosen from the others."
        text = (
            f"Set aside after repeated failures: {_listed(case, estimates.set_aside)}.{scope} Mend"
            " the cause and resume, or give `on_failure` the value that a failure should count as."
        )
        yield text, False
    if estimates.priced is not None and (estimates.priced == estimates.count)[picked].any():
        text = "Every run of the pick failed: mend the cause, or give `on_failure` a worse value."
        yield text, True


def _missing(case: Grounds) -> Iterator[Caution]:
    """Warn of runs that gave no value.

    Every figure allows for missing values. Where they decide the answer, nothing is claimed.
    """
    estimates = case.estimates
    posterior = case.posterior
    which = (estimates.missing > 0) & estimates.eligible
    if not which.any():
        return
    counts = [(runs * which).sum() for runs in (estimates.failures, estimates.lost, estimates.late)]
    kinds = (f"{count:,.0f} {kind}" for kind, count in zip(MISSING, counts, strict=True) if count)
    text = f"No value has come from {counted(sum(counts), 'run')} of {_listed(case, which)}"
    text = f"{text} ({', '.join(kinds)})."
    advice = [*MISSING.values()][int(np.argmax(counts))]
    # This is how much likelier the answer would be if the missing values did no harm.
    drop = posterior.sample(QUICK_DRAWS, with_harm=False).pcs - posterior.outcomes.pcs
    if drop < DECISIVE and not case.question.is_overturned(estimates):
        text += " Means leave those out, and may be too good. The claims allow for that."
        yield f"{text} To be surer, {advice}.", False
        return
    other = "the answer may well be another"
    runners_up = posterior.order[(estimates.eligible & ~posterior.picked)[posterior.order]]
    if case.question.goal.is_ranking and runners_up.size:
        rival = runners_up[posterior.chances[runners_up].argmax()]
        other = f"{name(case.designs[rival])} may well be better"
    yield f"{text} If they were going badly, {other}. To settle that, {advice}.", True


def _decisive_outlier(case: Grounds) -> Iterator[Caution]:
    """Warn of one value without which the means would give another answer.

    It may be a slip of the hand.
    """
    estimates = case.estimates
    goal = case.question.goal
    answer = goal.answer(estimates.mean, estimates.eligible)
    for output, position, value, rest in islice(wild_values(estimates), MOST_PAIRWISE):
        without = {**estimates.mean, output: estimates.mean[output].copy()}
        without[output][position] = rest
        if (goal.answer(without, estimates.eligible) != answer).any():
            text = (
                f"One value decides the answer: {name(case.designs[position])} once gave"
                f" {value:.12g}{f' for {quoted(output)}' if output else ''}, and otherwise about"
                f" {rest:.3g}. If that is a slip, correct it."
            )
            yield text, False
            return


def no_baseline(case: Grounds) -> Iterator[Caution]:
    """Warn if the baseline has failed for good."""
    goal = case.question.goal
    estimates = case.estimates
    has_failed = ~estimates.open & (~estimates.known | _disqualified(case))
    if goal.baseline is not None and has_failed[goal.baseline].any():
        yield "The baseline has failed, so nothing is compared with it: mend it.", False


def _share_of_nothing(case: Grounds) -> Iterator[Caution]:
    """Warn if the target is a share of a mean that may be zero."""
    if case.question.shares_of_nothing(case.estimates, case.posterior.order[0]):
        yield SHARE_OF_NOTHING, False


def _duplicate_names(case: Grounds) -> Iterator[Caution]:
    """Warn if another design prints as the pick does, as functions from one factory do."""
    designs = case.designs
    pick = int(case.posterior.order[0])
    if len(designs) < 10_000:
        names = [name(design, 10_000) for design in designs]
        if names.count(names[pick]) > 1:
            text = (
                f"Several designs are called {names[pick][:80]}. The pick is number {pick + 1} in"
                " your list: give each design a name of its own."
            )
            yield text, False


def _near_duplicate_names(case: Grounds) -> Iterator[Caution]:
    """Warn of labels that differ only in case or spaces, which is usually a slip."""
    seen: dict[str, str] = {}
    for design in case.designs:
        if isinstance(design, str) or (isinstance(design, dict) and len(case.designs) < 10_000):
            text = name(design, 10_000)
            # Labels are compared in one Unicode form, without case and without spaces.
            twin = seen.setdefault("".join(normalize("NFKC", text).casefold().split()), text)
            if twin != text and len(text) > 1:
                text = (
                    f"{twin[:80]!r} and {text[:80]!r} differ only in case or spaces, and count as"
                    " two designs. If they are one, spell them alike."
                )
                yield text, False
                return
