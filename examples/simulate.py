"""A stand-in for any simulator: `python simulate.py SERVERS SEED` prints a value and a duration."""

import random
import sys

servers, rng = int(sys.argv[1]), random.Random(int(sys.argv[2]))
print("warming up...")
cost = sum(rng.gauss(2, 0.5) for _ in range(servers)) + 18 / servers
print(cost, rng.uniform(1, 2) * servers)
