"""Each keyword of the public functions, with its type, meaning, default, check and flag.

The small groups come first. Those at the end put them together for each function.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Annotated, Any, TypedDict

from ..goals.base import Goal
from ..inputs import checks
from ..inputs.amounts import Amount, Time
from ..inputs.designs import freeze
from ..policies.base import Policy
from ..policies.names import checked_policy
from ..sampling.instances import checked_instances
from . import rules
from .declaring import Keyword

Tolerance = Amount | Mapping[str, Amount]
Value = float | Mapping[str, float]
Range = tuple[float, float] | Mapping[str, tuple[float, float]]
Catch = type[BaseException] | Iterable[type[BaseException]]

BUDGET = Keyword(
    "The sum of durations at which the run ends, such as 5000, 10min or $5.",
    check=rules.budget,
    flag="--budget BUDGET",
)
"""The budget may be given by position, so it belongs to no group."""


class QuestionKeywords(TypedDict, total=False):
    """What is to be picked, and how surely."""

    goal: Annotated[
        Goal | None,
        Keyword(
            "What to pick, from `ocbas_optuna.goals`.",
            "By default the best design.",
            check=rules.goal,
        ),
    ]
    confidence: Annotated[
        float | None,
        Keyword(
            "Stop once the pick is within the tolerance of right at this confidence, such as 0.95.",
            check=rules.confidence,
            flag="--confidence P",
        ),
    ]
    tolerance: Annotated[
        Tolerance,
        Keyword(
            "A difference too small to matter, such as 0.5, 2% or 5ms.",
            "A share is of the pick's mean, and a time needs values in seconds. Give either as"
            " text. For several outputs, give one tolerance or a dict of them.",
            default=0.0,
            check=rules.tolerance,
            flag="--tolerance X",
        ),
    ]
    proven: Annotated[
        bool,
        Keyword(
            "Judge the confidence by the rule that has a proof, for normal values.",
            default=False,
            check=rules.switch,
            flag="--proven",
        ),
    ]
    bounds: Annotated[
        Range | None,
        Keyword(
            "The lowest and the highest value that can occur.",
            "Give a pair, or a dict of pairs for several outputs. With `proven`, the proof then"
            " needs no normality.",
            check=rules.bounds,
            flag="--bounds [NAME=]LOW,HIGH",
            is_repeatable=True,
        ),
    ]
    surface: Annotated[
        bool | None,
        Keyword(
            "Let each replication inform the designs with similar parameters.",
            "By default a model does so, as far as it predicts their values. With True, the result"
            " rests on it in any case.",
            check=rules.switch,
            flag="--surface",
        ),
    ]


class VerdictKeywords(QuestionKeywords, total=False):
    """All that can be asked anew of replications that have been run."""

    max_regret: Annotated[
        Amount | None,
        Keyword(
            "Stop once the pick's expected loss is at most this, such as 0.5, 2% or 5ms.",
            "With `confidence` too, the run ends when both are met.",
            check=rules.max_regret,
            flag="--max-regret X",
        ),
    ]
    on_failure: Annotated[
        Value | None,
        Keyword(
            "The value that a failed replication counts as.",
            "For several outputs, give a dict.",
            check=rules.on_failure,
            flag="--on-failure [NAME=]X",
            is_repeatable=True,
        ),
    ]
    baseline: Annotated[
        Any,
        Keyword(
            "Today's system, against which a saving is given.",
            "It is one of the designs, or in a search any point. It gets the runs that a useful"
            " `Result.saving` needs.",
            check=lambda design, name: freeze(design),
            flag="--baseline DESIGN",
        ),
    ]
    unit: Annotated[
        str | None,
        Keyword("What the durations are in, such as tokens or $.", flag="--unit NAME"),
    ]


class PairingKeywords(TypedDict, total=False):
    """What the replications of different designs have in common."""

    paired: Annotated[
        bool | None,
        Keyword(
            "Let all designs meet the same seeds, and compare them by their differences.",
            "By default they do, but no seed is out for two designs at once, and values that are"
            " told without a replication are not paired. With True, equal indices have equal"
            " seeds.",
            check=rules.switch,
            flag="--paired",
        ),
    ]


class BlockKeywords(PairingKeywords, total=False):
    """The same, and whether they are run side by side."""

    interleave: Annotated[
        bool,
        Keyword(
            "Compare designs within blocks, for conditions that change with time.",
            "In a block, each design that is still being compared runs once, in a new random order,"
            " on the block's seed.",
            default=False,
            check=rules.switch,
            flag="--interleave",
        ),
    ]


class PolicyKeywords(TypedDict, total=False):
    """Who gets the next replication, and on which seed."""

    policy: Annotated[
        str | Policy,
        Keyword(
            "How the time is shared out: a name or an object from `ocbas_optuna.policies`.",
            default="ocbas+",
            check=lambda policy, name: checked_policy(policy),
        ),
    ]
    seed: Annotated[
        int | None,
        Keyword(
            "Make the replications' seeds repeatable.",
            check=lambda seed, name: checks.whole(seed, name, 0),
            flag="--seed N",
        ),
    ]


class StudyKeywords(PolicyKeywords, total=False):
    """Which replications there are to run."""

    instances: Annotated[
        Iterable[Any] | None,
        Keyword(
            "A finite list of folds, test problems or items, which take the place of seeds.",
            "The question is then the best mean over that list.",
            check=checked_instances,
        ),
    ]
    repeats: Annotated[
        float | None,
        Keyword(
            "How often a design may run one instance whose value is random, or inf for no limit.",
            "The call is then `simulate(design, instance, seed)`. By default a few instances are"
            " run again, to see whether their values change. 1 says that they do not.",
            check=rules.repeats,
            flag="--repeats N|inf",
        ),
    ]
    max_replications: Annotated[
        int | None,
        Keyword(
            "The number of replications at which the run ends.",
            check=lambda most, name: checks.whole(most, name, 1),
            flag="--max-replications N",
        ),
    ]


class WarmUpKeywords(TypedDict, total=False):
    """Which calls give no value."""

    warmup: Annotated[
        int | None,
        Keyword(
            "So many first calls of each design are charged, and give no value.",
            "With workers, that is in each of them. By default there are none, or one under a"
            " stopwatch.",
            check=lambda calls, name: checks.whole(calls, name, 0),
            flag="--warmup N",
        ),
    ]


class CapKeywords(TypedDict, total=False):
    """What one design may cost."""

    max_design_time: Annotated[
        Time | None,
        Keyword(
            "The most time that any one design may get.",
            check=checks.positive,
            flag="--max-design-time TIME",
        ),
    ]


class DirectionKeywords(TypedDict, total=False):
    """Which way is better. An Optuna study knows that itself."""

    direction: Annotated[
        str,
        Keyword(
            'Which values are better: "minimize" for lower ones, or "maximize".',
            default="minimize",
            check=lambda direction, name: checks.one_of(direction, checks.SIGNS, name),
        ),
    ]


class TableKeywords(TypedDict, total=False):
    """Where things are in a table."""

    design: Annotated[
        str | Iterable[str],
        Keyword(
            "The column that names the designs, or one for each factor (default: design).",
            "Several columns give dicts of parameters.",
            default="design",
            flag="--design-column NAME",
            is_repeatable=True,
        ),
    ]
    value: Annotated[
        str,
        Keyword(
            "The column of values (default: value).",
            "A goal that names outputs reads the columns of those names.",
            default="value",
            flag="--value-column NAME",
        ),
    ]
    duration: Annotated[
        str | None,
        Keyword(
            "The column of durations (default: duration, or else 1 for each row).",
            flag="--duration-column NAME",
        ),
    ]
    seed: Annotated[
        str | Iterable[str] | None,
        Keyword(
            "The column that pairs rows, or several of them.",
            flag="--seed-column NAME",
            is_repeatable=True,
        ),
    ]
    wide: Annotated[
        bool,
        Keyword(
            "There is a column for each design, and a row for each replication.",
            default=False,
            flag="--wide",
        ),
    ]
    where: Annotated[
        Mapping[str, Any] | None,
        Keyword(
            "Read only the rows that have this text in this column.",
            "Give `{column: text}`.",
            flag="--where NAME=TEXT",
            is_repeatable=True,
        ),
    ]
    sheet: Annotated[
        str | None,
        Keyword(
            "The sheet of a workbook (default: the first that has the columns).",
            flag="--sheet NAME",
        ),
    ]
    run: Annotated[
        str | None,
        Keyword(
            "The column that numbers the runs, if its name is not a usual one.",
            flag="--run-column NAME",
        ),
    ]
    per_run: Annotated[
        str | None,
        Keyword(
            "The value of a run that has several rows: their last, mean, sum, min or max, or all.",
            'With "all" they are a sequence, to be pooled.',
            flag="--per-run HOW",
        ),
    ]
    encoding: Annotated[
        str | None,
        Keyword(
            "The encoding of a text table that is not Unicode, such as cp1251.",
            flag="--encoding NAME",
        ),
    ]


class FoldKeywords(TypedDict, total=False):
    """How far the runs of a table overlap."""

    test_fraction: Annotated[
        float | None,
        Keyword(
            "If the runs are splits of one set of data, the share that each tests on.",
            "Errors then allow for the splits' overlap. A fitted search knows its own.",
            check=rules.test_fraction,
            flag="--test-fraction P",
        ),
    ]


class CallKeywords(WarmUpKeywords, total=False):
    """How a simulator is called."""

    timeout: Annotated[
        Time | None,
        Keyword("Wall-clock seconds after which no replication starts.", flag="--timeout TIME"),
    ]
    n_jobs: Annotated[
        int,
        Keyword(
            "How many replications run at once, or -1 for one on each core.",
            "They run in worker processes, or on one event loop if `simulate` is async. With"
            " `executor`, the default is as many as it has workers.",
            default=1,
            flag="-j --jobs N",
        ),
    ]
    catch: Annotated[Catch, Keyword("Exceptions that count as failed replications.", default=())]
    callback: Annotated[
        Callable[[Any], object] | None,
        Keyword(
            "It is called with the allocator after each round, and ends the run by giving True."
        ),
    ]
    progress: Annotated[
        bool | None,
        Keyword("Whether to show a bar.", "By default one is shown in a terminal or a notebook."),
    ]
    stopwatch: Annotated[
        bool,
        Keyword(
            "The value is the call's own wall-clock time.",
            "What it returns is ignored. This implies `interleave`, and one warm-up.",
            default=False,
            flag="--stopwatch",
        ),
    ]
    retries: Annotated[
        int,
        Keyword(
            "How often a call that fails is made again, after a growing wait.",
            "That is for the exceptions in `catch`. Only the last failure counts as one.",
            default=0,
            flag="--retries N",
        ),
    ]
    max_duration: Annotated[
        Time | None,
        Keyword(
            "Wall-clock seconds after which a replication is ended, as a failure.",
            "A plain function then runs in a worker process, even with `n_jobs=1`.",
            flag="--max-duration TIME",
        ),
    ]
    setup: Annotated[
        Callable[..., Any] | None,
        Keyword(
            "Under a stopwatch, `setup(design)` runs before each call, outside its time.",
            "The call is then `simulate(design, made)`. It may take the seed or the instance too.",
        ),
    ]


class RunKeywords(CallKeywords, total=False):
    """Those of `Allocator.run`."""

    executor: Annotated[
        Executor | None,
        Keyword("Any `concurrent.futures` executor to run the calls on. It is left open."),
    ]


class SamplerKeywords(VerdictKeywords, BlockKeywords, StudyKeywords, WarmUpKeywords, total=False):
    """Those of `OCBASSampler`."""


class AllocatorKeywords(DirectionKeywords, SamplerKeywords, CapKeywords, total=False):
    """Those of `Allocator`."""

    log: Annotated[
        str | os.PathLike[str] | None,
        Keyword(
            "A CSV file that gets each replication before it is counted, and is resumed from.",
            flag="--log CSV",
        ),
    ]


class SelectKeywords(AllocatorKeywords, RunKeywords, total=False):
    """Those of `select`."""


class ReadingKeywords(
    DirectionKeywords, VerdictKeywords, BlockKeywords, CapKeywords, FoldKeywords, total=False
):
    """The settings under which a table is read."""


class AnalyzeKeywords(TableKeywords, ReadingKeywords, total=False):
    """Those of `analyze`."""


class ExperimentKeywords(
    PolicyKeywords, QuestionKeywords, PairingKeywords, CapKeywords, total=False
):
    """Those of `estimate_pcs`."""
