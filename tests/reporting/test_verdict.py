"""The verdict claims what the data show, and no more."""

import json
import random
import re
import warnings
from statistics import NormalDist

import numpy as np
import pytest
from helpers import margin, said, seeded, told

from ocbas_optuna import Allocator, grid, select
from ocbas_optuna.goals import Best, NoWorse


def claims_certainty(result):
    return bool(re.search(r"\d ?%", str(result)))


def test_a_clean_run_says_its_four_things_in_order():
    result = select(seeded, [0, 0.1, 9], 300, paired=False, seed=1)
    parts = "Pick ", "the best or within", "Lower is better", "in contention", "Next: "
    places = [said(result).index(part) for part in parts]
    assert places == sorted(places)
    assert places[0] == 0
    assert result.warnings == result.to_dict()["warnings"] == []
    assert sorted(result.contenders) == [0, 0.1]


def test_a_met_target_is_the_one_statement_of_certainty():
    result = select(seeded, [0, 0.01], confidence=0.95, tolerance=0.5, direction="maximize", seed=1)
    verdict = str(result).partition("\n\n")[0]
    assert re.findall(r"\S+%", verdict) == ["95%"]
    assert "Higher is better" in said(result)
    assert "target is met" in verdict


def test_a_target_that_is_not_met_says_why():
    result = told({"A": [1, 1.1, 0.9], "B": [5, 5.2, 4.9]}, confidence=0.95, tolerance=0.5).result()
    assert "not met yet" in said(result)
    assert "at least 10 values" in said(result)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"A": [1], "B": [1000]}, "two values"),
        ({"A": [1, 2, 3]}, "nothing to compare"),
        ({"A": [1, 2, 3], "B": [7, 8, 9], "C": []}, "Not tried"),
        ({"A": [1] * 9, "B": [2] * 9}, "is the seed used?"),
        ({"A": [1, 2] * 5 + [None] * 4, "B": [7, 8] * 7}, "on_failure"),
    ],
)
def test_data_that_cannot_carry_a_percentage_get_none(values, cause):
    result = told(values).result()
    assert cause in " ".join(result.warnings)
    assert str(result).startswith("Warning: ")
    assert not claims_certainty(result)


def test_labels_that_differ_only_in_case_stay_two_with_a_warning():
    result = told({"Base": [1, 2], "base": [3, 4]}).result()
    assert len(result.designs) == 2
    assert "only in case" in result.warnings[0]


def test_the_closest_call_is_by_evidence_and_one_wild_design_widens_no_other_interval():
    values = {"quiet": [5.25, 4.75, 5.5], "best": [3.5, 4.25, 3.125], "wild": [6.5, 4.5, 1250]}
    result = told(values).result()
    assert re.search("in contention[^:]*: wild", said(result))
    assert result.designs["quiet"].gap_high < 5


def test_seconds_are_called_seconds_and_factors_keep_their_order():
    result = select(lambda d, s: seeded(d["z"], s)[0], grid(z=[0, 9], a=[1]), max_replications=30)
    assert "Pick z=0, a=1" in said(result)
    assert " seconds." in said(result)
    assert " seconds" not in said(select(seeded, [0, 9], 99))


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.statistical
def test_gap_intervals_cover_together_and_the_best_is_a_contender(paired):
    def simulate(design, seed):
        return design + random.Random(seed).gauss(0, 3) + seeded(0, seed + 7 * design + 1)[0], 1

    runs, missed, lost = 200, 0, 0
    for seed in range(runs):
        result = select(simulate, [3, 1, 0, 2, 4], 60, paired=paired, seed=seed)
        rows = result.designs.items()
        missed += not all(row.gap_low <= d - result.best <= row.gap_high for d, row in rows)
        lost += 0 not in result.contenders
    assert max(missed, lost) / runs <= 0.05 + margin(0.05, runs)


def test_paired_gaps_come_from_shared_seeds():
    luck = np.array([0, 50, -30, 20, 90, 300, 250, 280])
    result = told({"A": luck, "B": np.add(luck[:4], [1, 1.1, 0.9, 1])}, paired=True).result()
    best, other = result.designs.values()
    assert (result.best, best.gap, other.mean < best.mean) == ("A", 0, True)
    assert 0 < other.gap_low < other.gap < other.gap_high < 2


def test_a_gap_is_none_while_unknown():
    rows = told({"A": [1, 2], "B": [5], "C": []}).result().designs
    assert (rows["B"].gap_low, rows["C"].gap) == (None, None)


def fails_when_unlucky(design, seed):
    value = random.Random(seed).gauss(0.3 * (design == "frail"), 1)
    return (None if design == "frail" and value > 0 else value), 1


@pytest.mark.filterwarnings("ignore:first failure")
def test_a_pick_that_fails_often_gets_no_claim_unless_failures_have_a_price(log):
    options = {"confidence": 0.95, "tolerance": 0.1, "seed": 1}
    result = select(fails_when_unlucky, ["frail", "sound"], **options)
    assert (result.best, result.stop_reason) == ("frail", "failures")
    assert not claims_certainty(result)
    for _ in ("run", "resume"):
        result = select(fails_when_unlucky, ["frail", "sound"], on_failure=3, log=log, **options)
        assert (result.best, result.stop_reason, result.warnings) == ("sound", "confidence", [])
        assert result.designs["frail"].failures == log.read_text().count("frail,,") > 0


def test_on_failure_has_a_value_for_each_output():
    goal, price = Best("cost", at_most={"wait": 5}), {"cost": 9, "wait": 7}
    allocator = told({"A": [{"cost": 1, "wait": 1}, None]}, goal=goal, on_failure=price)
    outputs = allocator.result().designs["A"].outputs
    assert (outputs["cost"].mean, outputs["wait"].mean) == (5, 4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"proven": True}, "confidence"),
        ({"bounds": (1, 0)}, "lowest, highest"),
        ({"bounds": (0, 1), "on_failure": 5}, "outside the bounds"),
        ({"on_failure": float("inf")}, "finite"),
        ({"on_failure": 1, "goal": Best("a", at_most={"b": 1})}, "dict"),
        ({"surface": True}, "only a name"),
        ({"max_replications": 0}, "at least 1"),
        ({"instances": []}, "from 1"),
    ],
)
def test_combinations_that_make_no_sense_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        Allocator(["A", "B"], **options)


def test_a_design_works_as_a_dict():
    best = select(lambda d, s: seeded(d["n"], s), grid(n=[0, 9]), 99, seed=0).best
    copy = best.copy()
    copy["m"] = 1
    assert json.dumps(best) == '{"n": 0}'
    assert {"m": 1} | best == best | {"m": 1} == copy


def test_a_budget_too_small_for_the_grid_is_spread_over_it():
    result = select(
        lambda d, s: (hash((*d.values(), s)) % 7, 1), grid(a=range(12), b=range(10)), 60
    )
    tried = [design["a"] for design, row in result.designs.items() if row.count]
    assert set(tried) == set(range(12))
    assert "Not tried yet" in result.warnings[0]


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([np.float32(12.12)] * 4, "12.12"),
        ([0.1 + 0.2, 0.3] * 2, "0.3"),
        ([1 / 3] * 4, "0.3333333"),
        ([123_456_789] * 4, "123456789"),
    ],
)
def test_a_constant_prints_without_noise(values, shown):
    text = str(told({"A": [-2, -1, -3, -2.5] * 3, "fixed": values}).result())
    assert text.splitlines()[-1].split()[:2] == ["fixed", shown]
    assert "+/-" not in text.splitlines()[-1]


@pytest.mark.parametrize("seed", range(4))
def test_the_rival_that_failures_could_hide_is_the_runner_up(seed):
    def simulate(design, seed):
        fails = design == 0 and seed % 3 == 0
        return None if fails else random.Random(f"{design} {seed}").gauss(design, 2), 1

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = select(simulate, [0, 1, 4], 100, seed=seed)
    assert [*result.designs] == [0, 1, 4]
    assert "1 may well be better" in said(result)
    assert result.contenders == [*result.designs][: len(result.contenders)]


def test_a_runner_up_that_loses_as_many_runs_is_not_the_rival_that_they_could_hide():
    allocator = Allocator(["pick", "alike", "steady"], 1_000, seed=0)
    noises = [NormalDist().inv_cdf((run + 0.5) / 60) for run in range(60)]
    for design, mean, lost in ("pick", 0, 15), ("alike", 1, 15), ("steady", 2, 0):
        for noise in random.Random(design).sample(noises, 60):
            allocator.tell(design, mean + noise, 1)
        for _ in range(lost):
            allocator.tell(design, None, 1)
    result = allocator.result()
    assert "steady may well be better" in said(result)
    assert result.contenders == ["pick", "steady"]


def test_a_pick_beside_a_design_that_always_fails_is_said_to_be_of_the_others():
    def simulate(design, seed):
        return None if design == 0 else random.Random(seed).gauss(design, 2), 1

    with pytest.warns(UserWarning, match="fail"):
        result = select(simulate, [0, 1, 4], 100, seed=1)
    assert "failures: 0. The pick is chosen from the others." in said(result)


def test_a_gate_with_too_few_runs_does_not_suspect_a_design_that_looks_better():
    def simulate(design, seed):
        return random.Random(f"{design} {seed}").gauss(design, 1), 1

    result = select(simulate, [20, 12], 10, goal=NoWorse("2%"), baseline=20, seed=1)
    assert "Not settled: 12 is not yet shown to stay within 2% of the baseline" in said(result)
