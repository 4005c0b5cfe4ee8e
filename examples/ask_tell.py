"""Drive the allocator by hand: ask for a plan, run it, and tell each replication."""

import random

from ocbas_optuna import Allocator

# Mean cost, its standard deviation, and the mean minutes that a replication takes.
LAYOUTS = {"line": (104, 12, 2), "cell": (100, 12, 6), "shop": (109, 20, 15), "hub": (120, 8, 4)}
rng = random.Random(1)


def simulate(layout):
    mean, deviation, minutes = LAYOUTS[layout]
    return rng.gauss(mean, deviation), rng.expovariate(1 / minutes)


allocator = Allocator(list(LAYOUTS), budget=2_400)
while not allocator.done:
    plan = allocator.ask(480)  # a working day at a time
    print("Minutes today:", {layout: round(minutes) for layout, minutes in plan.items()})
    for layout, minutes in plan.items():
        while minutes > 0 and not allocator.done:
            cost, duration = simulate(layout)
            allocator.tell(layout, cost, duration)
            minutes -= duration

print(f"\n{allocator.result()}\n")
for days, chance in zip([1, 5], allocator.forecast([480, 2_400]), strict=True):
    print(f"After {days} more day(s), the chance of ending on the best is about {chance:.1%}.")
