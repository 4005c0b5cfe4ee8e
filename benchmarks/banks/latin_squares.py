"""A second solver that times out: backtracking on Latin squares with holes.

Its run times have the heavy tails that Gomes and Selman found in this problem.
"""

import random
from functools import cache

ORDER, HOLES, CUT_OFF = 12, 72, 400


@cache
def holes_of(seed):
    """A square that is known to have a completion: a shuffled cyclic one, with cells taken out."""
    rng = random.Random(seed)
    rows, columns = (rng.sample(range(ORDER), ORDER) for _ in range(2))
    cells = [(row, column) for row in range(ORDER) for column in range(ORDER)]
    return {(r, c): (rows[r] + columns[c]) % ORDER for r, c in rng.sample(cells, HOLES)}


def nodes(design, seed):
    """Those that complete the square. As in solver competitions, a timeout counts ten times."""
    holes, rng = holes_of(seed), random.Random(f"{seed} {[*design.values()]}")
    in_row, in_column = ([set() for _ in range(ORDER)] for _ in range(2))
    for (row, column), symbol in holes.items():
        in_row[row].add(symbol)
        in_column[column].add(symbol)
    visited = limit = 0

    def symbols(cell):
        return in_row[cell[0]] & in_column[cell[1]]

    def completes(left):
        nonlocal visited
        if not left:
            return True
        cell = min(left, key=lambda each: len(symbols(each)) + design["noise"] * rng.random())
        for symbol in rng.sample(sorted(symbols(cell)), len(symbols(cell))):
            if (visited := visited + 1) >= limit:
                return False
            in_row[cell[0]].remove(symbol)
            in_column[cell[1]].remove(symbol)
            is_solved = completes([each for each in left if each != cell])
            in_row[cell[0]].add(symbol)
            in_column[cell[1]].add(symbol)
            if is_solved:
                return True
        return False

    while visited < CUT_OFF:
        limit = min(visited + design["restart"], CUT_OFF)
        if completes([*holes]):
            return visited
    return 10 * CUT_OFF
