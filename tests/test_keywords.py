"""A keyword is declared once, and still shows wherever a user looks for it."""

import inspect
import pydoc

import pytest

from ocbas_optuna import Allocator, OCBASSampler, analyze, select, summarize
from ocbas_optuna.cli import main
from ocbas_optuna.experiments import estimate_pcs
from ocbas_optuna.problems import uniform

PUBLIC = select, Allocator, Allocator.run, Allocator.run_async, OCBASSampler, analyze, summarize


@pytest.mark.parametrize("public", PUBLIC)
def test_help_names_and_describes_each_keyword(public):
    parameters = inspect.signature(public).parameters.values()
    keywords = [each.name for each in parameters if each.kind == each.KEYWORD_ONLY]
    text = pydoc.render_doc(public, renderer=pydoc.plaintext)
    assert len(keywords) >= 10
    assert all(each.kind != each.VAR_KEYWORD for each in parameters)
    assert [name for name in keywords if f"    {name}: " not in text] == []


@pytest.mark.parametrize(
    "call",
    [
        lambda **given: select(min, [0, 1], 5, **given),
        lambda **given: Allocator([0, 1], 5, **given),
        lambda **given: OCBASSampler(**given),
        lambda **given: analyze({"design": [0], "value": [1]}, **given),
        lambda **given: summarize(None, **given),
        lambda **given: estimate_pcs(uniform(), [100], **given),
    ],
)
def test_a_misspelt_keyword_is_refused_with_the_right_one(call):
    with pytest.raises(TypeError, match=r"keyword argument 'confidense'.*'confidence'"):
        call(confidense=None)


def test_a_flag_is_described_as_its_keyword_is(capsys):
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    words = "most time that any one design may get"
    assert words in " ".join(capsys.readouterr().out.split())
    assert words in " ".join(select.__doc__.split())
