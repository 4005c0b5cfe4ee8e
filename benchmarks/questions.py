"""The cheapest good design, and a gate."""

import math
import time
import zlib
from functools import cache
from itertools import count

import clinic
import numpy as np
from common import in_parallel, mean_and_error, parser, plus_minus, scaled, table
from scipy import stats

from ocbas_optuna import select
from ocbas_optuna.goals import Best, Cheapest, NoWorse

LEVEL = {"level": 0.93}
GOALS = {"Best": Best("cost", at_least=LEVEL), "Cheapest": Cheapest(clinic.payroll, at_least=LEVEL)}


def cheapest(name, paired, runs):
    def day(design, seed):
        outputs, duration = clinic.day(design, seed)
        return {each: outputs[each] for each in ("cost", "level")}, duration

    options = {"goal": GOALS[name], "confidence": 0.95, "tolerance": 0.01, "paired": paired}
    results = [select(day, clinic.STAFFINGS, seed=seed, **options) for seed in range(runs)]
    dearer = [
        sum(row.count for d, row in r.designs.items() if clinic.payroll(d) > clinic.payroll(r.best))
        for r in results
    ]
    right = np.mean([each.best == {"nurses": 4, "doctors": 6} for each in results])
    spent = plus_minus(*mean_and_error([each.replications for each in results]))
    return f"`{name}`" + ", paired" * paired, spent, f"{np.mean(dearer):,.0f}", f"{right:.0%}"


@cache
def own_trace():
    data, times = np.random.default_rng(0).integers(0, 16, 30_000, np.uint8).tobytes(), []
    for _ in range(15_000):
        start = time.perf_counter()
        zlib.compress(data)
        times.append(time.perf_counter() - start)
    return np.array(times)


def gate(trace, slower, runs):
    """Each call takes the trace's next time. The fixed test knows the gap, and risks 5%."""
    outcomes, pairs = [], []
    for seed in range(runs):
        clock = count(np.random.default_rng(seed).integers(trace.size))

        def call(design, seed, clock=clock):
            return trace[next(clock) % trace.size] * (1 + slower * (design == "branch")), 1

        options = {"goal": NoWorse("2%"), "baseline": "main", "interleave": True, "seed": seed}
        result = select(call, ["main", "branch"], trace.size / 2, **options)
        outcomes.append(len(result.selected) * (result.stop_reason == "confidence"))
        pairs.append(result.replications / 2)
    noise, gap = np.diff(trace).std() / trace.mean(), abs(slower - 0.02)
    fixed = math.ceil((2 * stats.norm.ppf(0.95) * noise / gap) ** 2) if gap else None
    shares = (f"{np.mean(np.equal(outcomes, picks)):.0%}" for picks in (2, 1))
    return f"{slower:+.0%}", *shares, f"{np.mean(pairs):,.0f}", f"{fixed or '-'}"


def main():
    arguments = parser(__doc__)
    arguments.add_argument(
        "--trace", help="an .npy file of timings; by default, zlib is timed here"
    )
    args, both = arguments.parse_args(), (False, True)
    cases = [(name, paired, scaled(20, args.scale)) for name in GOALS for paired in both]
    header = ["goal", "replications", "on dearer designs", "right"]
    table(header, in_parallel(cheapest, cases), "cheapest")

    trace = np.load(args.trace) if args.trace else own_trace()
    cases = [(trace, slower, scaled(200, args.scale)) for slower in (-0.02, 0.0, 0.02, 0.04, 0.06)]
    header = ["branch", "passes", "fails", "pairs of runs", "fixed test"]
    table(header, in_parallel(gate, cases), "gate")


if __name__ == "__main__":
    main()
