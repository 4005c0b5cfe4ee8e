"""What a reader sees first: today against the proposal, a front, and what the factors do."""

import html
import pickle
import random
import re

import pytest
from helpers import said

from ocbas_optuna import grid, select, space
from ocbas_optuna.goals import Best, Cheapest, Pareto


def plain(markup):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup)).split())


def rows(markup):
    """The texts of the cells of its first table, by row."""
    table = re.search("<table.*?</table>", markup, re.S)[0]
    cells = (
        re.findall(r"<t[hd](?: [^>]*)?>(.*?)</t[hd]>", row, re.S) for row in table.split("</tr>")
    )
    return [[*map(plain, row)] for row in cells if row]


def section(result, title):
    return result.to_html().partition(f"<h2>{title}")[2].partition("<h2>")[0]


def a_day(design, seed):
    rng = random.Random(f"{dict(design)} {seed}")
    desk, ward = rng.gauss(36 / design["clerks"], 0.5), rng.gauss(90 / design["nurses"], 0.5)
    return {"desk": desk, "ward": ward}, 1


def payroll(design):
    return 2 * design["clerks"] + 5 * design["nurses"] + design["porters"]


STAFFING = Cheapest(payroll, at_most={"desk": 10, "ward": 20})
TODAY = {"clerks": 4, "nurses": 8, "porters": 3}


@pytest.fixture(scope="module", params=["a space", "a list"])
def staffing(request):
    designs = space(clerks=(1, 12), nurses=(1, 12), porters=(1, 9))
    if request.param == "a list":
        designs = grid(clerks=[3, 4, 5], nurses=[4, 5, 6, 8], porters=[1, 2, 3])
    goal = STAFFING if request.param == "a space" else Best("desk", at_most={"ward": 20})
    return select(a_day, designs, 300, goal=goal, baseline=TODAY, seed=1), goal


def test_today_stands_against_the_proposal_with_a_row_for_each_change(staffing):
    result, _ = staffing
    page = result.to_html()
    head, *body = rows(page)
    assert head == ["", "Today", "Proposal", "Change"]
    changed = {
        n: [str(old), str(result.best[n])] for n, old in TODAY.items() if old != result.best[n]
    }
    assert {row[0]: row[1:3] for row in body if row[0] in TODAY} == changed
    (ward,) = (row for row in body if row[0].startswith("ward"))
    assert "must be at most 20" in ward[0]
    shown = float(ward[2].split()[0])
    assert shown == pytest.approx(result.designs[result.best].outputs["ward"].estimate, abs=0.06)
    assert "nurses=" not in page.partition('<div class="answer">')[2].partition("</div>")[0]


def test_each_output_of_the_goal_is_charted_along_each_factor(staffing):
    near = section(staffing[0], "Near the pick")
    head, *body = rows(near)
    assert [cell.split()[0] for cell in head[1:]] == ["desk", "ward"]
    assert {row[0].partition("=")[0] for row in body[1:]} == {*TODAY}
    assert 'class="line"' in near


def test_one_nurse_fewer_is_shown_to_break_the_second_limit_and_porters_not_to_matter():
    designs = space(clerks=(1, 12), nurses=(1, 12), porters=(1, 9))
    result = select(a_day, designs, 300, goal=STAFFING, seed=2)
    assert (result.best["clerks"], result.best["nurses"]) == (4, 5)
    near = section(result, "Near the pick")
    (fewer,) = (row for row in rows(near) if row[0].startswith("nurses=4"))
    assert ("too high" in fewer[1], "too high" in fewer[2]) == (False, True)
    assert re.search("porters hardly matter", plain(near))


def test_a_stored_result_says_the_same_without_the_function_that_priced_it(staffing):
    result, _ = staffing
    stored = pickle.loads(pickle.dumps(result))
    assert str(stored) == str(result)
    assert section(stored, "Near the pick") == section(result, "Near the pick")


def front_of(wait):
    def simulate(design, seed):
        noise = random.Random(f"{dict(design)} {seed}").gauss(0, 0.01)
        return {"cost": 100 * design["staff"], "wait": wait(design["staff"]) + noise}, 1

    designs = [{"staff": staff, "lines": 1 + (staff > 20)} for staff in range(1, 25)]
    return select(
        simulate, designs, 300, goal=Pareto({"cost": "minimize", "wait": "minimize"}), seed=1
    )


def test_a_front_is_charted_whole_and_told_by_its_ends_and_its_knee():
    result = front_of(lambda staff: 96 / staff)
    page, text = result.to_html(), said(result)
    assert page.partition("How it compares")[0].count('<g class="picked">') == 24
    assert rows(page)[1] == ["staff", "1", "5", "24"]
    assert len(rows(section(result, "How it compares"))) == 1 + 24
    assert text.startswith("There are 24 best trade-offs")
    for part in (
        'lowest "cost" comes with staff=1,',
        'lowest "wait" comes with staff=24,',
        "knee, is staff=5,",
    ):
        assert part in text
    assert re.findall(r"(?m)^\* +staff=(\d+)", str(result))[::-1][0] == "24"
    assert "lines=1." not in text


def test_a_front_on_shared_seeds_is_as_sure_as_its_neighbours_differences_make_it():
    """Each seed tilts the whole front, so only neighbours move together."""

    def simulate(design, seed):
        day, own = random.Random(seed).gauss(0, 1), random.Random(f"{design} {seed}").gauss
        step, is_beaten = divmod(design, 2)
        cost = 10 * step + 0.2 * is_beaten + 3 * step * day + own(0, 0.1)
        return {
            "cost": cost,
            "wait": 50 - 10 * step + 0.2 * is_beaten + step * day + own(0, 0.1),
        }, 1

    goal = Pareto({"cost": "minimize", "wait": "minimize"})
    for seed in range(3):
        result = select(simulate, [*map(float, range(8))], 400, goal=goal, surface=False, seed=seed)
        assert (sorted(result.selected), result.pcs > 0.9) == ([0, 2, 4, 6], True)
        shown = [result.designs[at].outputs["cost"].estimate for at in (6, 7)]
        assert shown[1] - shown[0] == pytest.approx(0.2, abs=0.15)


def test_without_a_pick_the_factors_are_shown_near_the_closest_design_and_not_near_today():
    goal, designs = Best("desk", at_most={"ward": 5}), grid(clerks=[3, 4], nurses=[4, 6, 8])
    result = select(a_day, designs, 90, goal=goal, baseline=designs[0], seed=1)
    closest = rows(section(result, "Near the closest"))[1]
    assert float(closest[2].split()[0]) == pytest.approx(90 / 8, abs=0.5)


def test_a_baseline_that_breaks_a_limit_is_not_said_to_break_it_by_the_saving():
    goal, designs = (
        Best("desk", at_most={"ward": 20}),
        [{"clerks": n, "nurses": 9 - n} for n in (3, 6)],
    )
    text = said(select(a_day, designs, 90, goal=goal, baseline=designs[1], seed=1))
    assert "it seems to meet the limit, and the baseline (clerks=6, nurses=3) does not." in text
    assert re.search(r'It is worse than the baseline in "desk" by [56]', text)


def test_an_even_trade_has_no_knee():
    assert "there is no knee" in said(front_of(lambda staff: 60 - 2 * staff))


def test_any_name_of_an_output_reads_as_english():
    def simulate(design, seed):
        return {"late": random.Random(seed).gauss(0.2 / design, 0.01), "wait": [1.0, design]}, 1

    goal = Cheapest(lambda design: design, at_most={"late": 0.06, "median(wait)": 9})
    text = said(select(simulate, range(1, 6), 200, goal=goal, seed=1))
    assert 'the average of "late" must be at most 0.06' in text
    assert 'the median of "wait" must be at most 9' in text


@pytest.fixture(scope="module")
def repair_shop():
    """Two repairers are ruinous, and today's three are far behind."""

    def cost(design, seed):
        queue = {2: 950, 3: 250, 4: 0, 5: 20, 6: 50, 7: 85}[design["repairers"]]
        noise = random.Random(f"{dict(design)} {seed}").gauss(0, 2)
        return 220 + queue + 1.5 * (design["spares"] - 10) ** 2 + noise, 1

    designs = grid(repairers=range(2, 8), spares=range(16))
    return select(cost, designs, 170, baseline={"repairers": 3, "spares": 4}, seed=1)


def test_a_ruinous_step_in_one_factor_does_not_make_another_look_slight(repair_shop):
    near = plain(section(repair_shop, "Near the pick"))
    assert "repairers=2" in near
    assert "hardly" not in near


def test_a_poor_baseline_is_ranked_behind_the_good_designs(repair_shop):
    assert "leading designs are compared on their own runs" in said(repair_shop)
    assert [*repair_shop.designs].index({"repairers": 3, "spares": 4}) > 20


def test_a_far_design_is_an_arrow_and_leaves_the_scale_to_the_close_ones(repair_shop):
    chart = section(repair_shop, "How it compares")
    places = [float(place) for place in re.findall(r'class="dot" style="left:([\d.]+)', chart)]
    assert chart.count('class="beyond right"') == 1
    assert max(places) - min(places) > 30
