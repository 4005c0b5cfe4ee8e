"""Two questions about a SimPy queue, timed by the wall clock, in parallel, and resumable.

Stop it with Ctrl-C and start it again: it goes on from its logs. Needs the extra `examples`.
"""

import argparse
import random
import statistics
from pathlib import Path

import simpy

from ocbas_optuna import grid, plots, select
from ocbas_optuna.goals import Simplest

CUSTOMERS = 1500
ARRIVALS_A_MINUTE = 1.0
MINUTES_OF_SERVICE = 4.6


def mean_wait(design, seed):
    """One busy day. A seed fixes the arrivals and the work, whatever the design."""
    rng, clock, waits = random.Random(seed), simpy.Environment(), []
    desks = simpy.PriorityResource(clock, design["servers"])

    def customer(work, guess):
        arrived = clock.now
        rank = {"arrival": 0, "quick first": guess > MINUTES_OF_SERVICE, "shortest first": guess}
        with desks.request(priority=rank[design["order"]]) as turn:
            yield turn
            waits.append(clock.now - arrived)
            yield clock.timeout(work)

    def door():
        for _ in range(CUSTOMERS):
            yield clock.timeout(rng.expovariate(ARRIVALS_A_MINUTE))
            work = rng.expovariate(1 / MINUTES_OF_SERVICE)
            clock.process(customer(work, guess=work * rng.lognormvariate(0, 1)))

    clock.process(door())
    clock.run()
    return statistics.fmean(waits)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=15, help="the budget of each question")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--folder", type=Path, default=Path("figures"), help="for logs and plots")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    options = {"budget": args.seconds, "n_jobs": args.jobs, "confidence": 0.95, "tolerance": 0.05}

    print("With five servers, which order of service gives the shortest wait?\n")
    designs = grid(servers=[5], order=["arrival", "quick first", "shortest first"])
    result = select(mean_wait, designs, log=args.folder / "order.csv", **options)
    print(result)
    if result.stop_reason == "interrupted":
        return

    print("\nWhat is the fewest servers with a mean wait under five minutes?\n")
    goal = Simplest(lambda design: design["servers"], good_enough=5.0)
    designs = grid(servers=range(5, 10), order=["arrival"])
    result = select(mean_wait, designs, goal=goal, log=args.folder / "servers.csv", **options)
    print(result)
    plots.ranking(result).figure.savefig(args.folder / "ranking.png")
    plots.time_spent(result).figure.savefig(args.folder / "time_spent.png")
    print(f"\nLogs and plots are in {args.folder}/.")


if __name__ == "__main__":
    main()
