"""A stand-in for any simulator: `python simulate.py SERVERS SEED` prints a value and a duration."""

import random
import sys

servers, rng = int(sys.argv[1]), random.Random(int(sys.argv[2]))
print("warming up...")
print(rng.gauss(2 * servers + 18 / servers, 1), rng.uniform(1, 2) * servers)
