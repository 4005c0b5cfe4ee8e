"""The simulation time that each policy needs to be right in 95% of runs, on the whole suite.

Each run shuffles the designs. OCBA and OCBAS have their defaults, and the paper's settings on
smoke. OCBAS+ was tuned on these problems, which `problems.suite` describes.
"""

import numpy as np
from common import curve_of, mean_ratio, parser, plus_minus, scaled, table, time_to_level
from scipy import optimize, special

from ocbas_optuna import policies, problems, theory

POLICIES = {"equal": "equal", "OCBA": "ocba", "OCBAS": "ocbas", "OCBAS+": "ocbas+"}
PAPERS_FOR_SMOKE = {"OCBA": policies.OCBA(20, 10), "OCBAS": policies.OCBAS(200, 100)}
LEVELS = {"smoke": 0.90, "hundred": 0.90}
NEVER = {"slippage": 30_000, "bernoulli": 200_000}


def oracle(problem, level):
    """The curve of the fixed split that reaches an APCS of `level` soonest, given the truth."""
    sign = 1 if problem.direction == "minimize" else -1
    means, durations = sign * np.asarray(problem.means), np.asarray(problem.mean_durations)

    def time_needed(logits):
        shares = special.softmax(logits)

        def gap(log_time):
            return theory.apcs(means, problem.variances, durations, np.exp(log_time) * shares)

        return optimize.brentq(lambda log_time: gap(log_time) - level, 0, 40)

    start = np.log(theory.optimal_shares(means, problem.variances, durations))
    shares = special.softmax(optimize.minimize(time_needed, start, method="L-BFGS-B").x)

    def curve(budgets, runs, seed):
        rng = np.random.default_rng(seed)
        counts = np.maximum(np.rint(np.outer(shares / durations, budgets)), 1).astype(int)
        estimates = []
        for design, each in enumerate(counts):
            values, _ = problem.sample(np.full(runs * each[-1], design), rng)
            sums = np.reshape(values, (runs, -1)).cumsum(axis=1)[:, each - 1]
            estimates.append(sign * sums / each + 1e-9 * rng.random((runs, 1)))  # breaks ties
        return (np.argmin(estimates, axis=0) == means.argmin()).mean(axis=0)

    return curve


def measure(name, problem, runs, columns):
    level, most = LEVELS.get(name, 0.95), NEVER.get(name, 2_000_000)
    for column in columns:
        if column == "oracle":
            yield time_to_level(oracle(problem, level), level, runs, most)
        else:
            # The published policies decide every ten replications, which is slow on long runs.
            slow = name in (*LEVELS, "bernoulli") and column != "OCBAS+"
            rules = POLICIES | PAPERS_FOR_SMOKE if name == "smoke" else POLICIES
            curve = curve_of(problem, policy=rules[column])
            yield time_to_level(curve, level, runs // (6 if slow else 1), most)


def main():
    arguments = parser(__doc__)
    arguments.add_argument("--problems", nargs="+", default=list(problems.suite()))
    arguments.add_argument("--columns", nargs="+", default=[*POLICIES, "oracle"])
    args = arguments.parse_args()
    times = {}

    def rows():
        for name in args.problems:
            found = measure(name, problems.suite()[name], scaled(12_000, args.scale), args.columns)
            times[name] = dict(zip(args.columns, found, strict=True))
            yield [name, *(plus_minus(*time) for time in times[name].values())]

    table(["problem", *args.columns], rows())
    for column in (each for each in args.columns if each != "OCBAS+" in args.columns):
        pairs = np.array([[row["OCBAS+"], row[column]] for row in times.values()])
        pairs = pairs[np.isfinite(pairs).all(axis=(1, 2))]
        ratio = plus_minus(*mean_ratio(pairs))
        print(f"OCBAS+ / {column}: {ratio}, geometric mean of {len(pairs)}")


if __name__ == "__main__":
    main()
