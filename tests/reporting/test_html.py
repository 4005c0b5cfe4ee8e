import inspect
import re
from html.parser import HTMLParser
from importlib.metadata import version

import pytest
from awkward import result_of
from helpers import seeded, told

from ocbas_optuna import Allocator, grid, select
from ocbas_optuna.goals import Best, Cheapest, NoWorse, Pareto, Top


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.attributes, self.text = set(), set(), ""
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.text += data


def test_the_report_has_the_verdict_and_what_would_repeat_the_run(tmp_path):
    designs = grid(a=range(5), b=range(4))
    result = select(lambda d, s: seeded(d["a"] + d["b"], s), designs, 600, surface=True, seed=7719)
    source = result.to_html(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text("utf-8") == source
    text = Page(source).text
    for part in ("Pick a=", "lower is better", "behave alike", version("ocbas-optuna"), "7719"):
        assert part in text


def test_users_text_stays_text_and_nothing_is_fetched():
    names = "<script>alert(1)</script>", '"><img src=x onerror=alert(1)>', "a & b"
    designs = [{name: level} for name in names[:1] for level in names]
    result = select(lambda d, s: seeded(0, s), designs, 99, surface=True)
    page = Page(result.to_html())
    assert all(name in page.text for name in names)
    assert not page.tags & {"script", "img", "link", "iframe"}
    assert not page.attributes & {"src", "href", "onerror"}


def test_warnings_come_first():
    text = Page(told({"A": [1], "B": []}).result().to_html()).text
    assert text.index("Warning:") < text.rindex("the pick is A")


@pytest.mark.slow
@pytest.mark.parametrize(
    "goal",
    [Top(2, "a"), Best("a", at_most={"b": -99}), Pareto({"a": "minimize", "b": "maximize"})],
    ids=repr,
)
def test_every_goal_has_a_report_of_bounded_size(goal):
    def simulate(design, seed):
        return {"a": seeded(design, seed)[0], "b": seeded(design % 7, seed + 1)[0]}, 1

    result = select(simulate, range(1000), 2500, goal=goal, seed=0)
    assert str(result).split()[0] in Page(source := result.to_html()).text
    assert len(source) < 500_000


def test_the_command_writes_it_with_its_own_line(ocbas, log, tmp_path):
    log.write_text("A,B\n1,5\n3,7\n")
    assert ocbas("report", log, "--wide", "--html", tmp_path / "r.html")[0] == 0
    assert f"ocbas report {log} --wide" in Page((tmp_path / "r.html").read_text("utf-8")).text


def test_the_page_opens_with_the_question_and_ends_with_the_settings():
    text = Page(result_of("factors", "limits").to_html().partition("<body>")[2]).text
    parts = "Which design has the lowest cost?", "at most 5.75", "Recommendation", "he chance"
    parts += "queue at desk 3", "The nearest alternative", "The evidence", "The settings"
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_the_names_of_outputs_stay_text():
    name = "<img src=x>"
    values = {design: [{name: n, name * 2: n} for n in range(3)] for design in "AB"}
    page = Page(told(values, goal=Best(name, at_most={name: 9})).result().to_html())
    assert (name * 2 in page.text, "img" in page.tags) == (True, False)


@pytest.mark.parametrize(("wait", "standing"), [(9, "ruled out"), (1.05, "in contention")])
def test_a_design_is_ruled_out_of_a_trade_off_if_one_pick_beats_it_on_all(wait, standing):
    allocator = Allocator([*"ABC"], goal=Pareto({"cost": "minimize", "wait": "minimize"}))
    for design, (cost, mean) in {"A": (1, 20), "B": (10, 1), "C": (20, wait)}.items():
        values = [{"cost": cost + noise, "wait": mean + noise} for noise in (-1, 0, 1) * 5]
        allocator.tell(design, values, [1] * 15)
    assert f"C {standing}" in Page(allocator.result().to_html()).text


def test_a_dearer_design_that_meets_the_limit_is_ruled_out_by_its_cost():
    goal = Cheapest(lambda design: design, at_most={"value": 50})
    result = select(seeded, [1, 2], 60, goal=goal, baseline=2, seed=1)
    assert "the baseline; ruled out by its cost" in Page(result.to_html()).text


def test_the_settings_of_a_gate_are_those_that_users_can_give():
    result = select(seeded, [1, 9], 60, goal=NoWorse(1), baseline=1, seed=1)
    keywords = re.findall(r"(?m)^(\w+)=", Page(result.to_html()).text)
    assert "goal" in keywords
    assert set(keywords) <= set(inspect.signature(select).parameters)
