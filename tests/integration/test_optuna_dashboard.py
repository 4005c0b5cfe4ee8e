"""The real optuna-dashboard, called in this process."""

import io
import json
import random
import re
import time
import wsgiref.util

import optuna
import pytest
from studies import SPACE, one_report, sliced, study_of, suggest

from ocbas_optuna import OCBASPruner, replicate, summarize
from ocbas_optuna.goals import Best

dashboard = pytest.importorskip("optuna_dashboard")


def request(storage, path, **body):
    data = json.dumps(body).encode()
    environment = {
        "REQUEST_METHOD": "POST" if body else "GET",
        "PATH_INFO": path,
        "wsgi.input": io.BytesIO(data),
        "CONTENT_TYPE": "application/json",
        "CONTENT_LENGTH": str(len(data)),
    }
    wsgiref.util.setup_testing_defaults(environment)
    return json.loads(b"".join(dashboard.wsgi(storage)(environment, lambda *_: None)))


def with_a_limit(trial):
    x = suggest(trial)
    return replicate(trial, lambda seed: ({"cost": random.Random(seed).gauss(x, 1), "wait": -x}, 1))


@pytest.mark.parametrize("mode", [{}, {"paired": True}, {"instances": range(50)}], ids=str)
def test_a_renamed_study_gives_the_same_answer_and_resumes(mode):
    storage, options = (
        optuna.storages.InMemoryStorage(),
        {"goal": Best("cost", at_most={"wait": -3})},
    )
    study = study_of(SPACE, 60, storage, **options, **mode)
    study.optimize(with_a_limit)
    before = summarize(study)
    request(storage, "/api/studies/0/rename", study_name="new")
    after = summarize(optuna.load_study(study_name="new", storage=storage))
    assert after.best == {"x": 3}
    assert after.to_dict() == before.to_dict()
    resumed = study_of(SPACE, 70, storage, "new", **options, **mode)
    resumed.optimize(with_a_limit)
    assert summarize(resumed).replications == 70
    if "instances" in mode:
        with pytest.raises(ValueError, match="another list"):
            study_of(SPACE, 80, storage, "new", instances=range(9)).optimize(sliced)


def shown(storage):
    attrs = request(storage, "/api/studies/0")["user_attrs"]
    return {each["key"]: each["value"] for each in attrs}["ocbas:verdict"]


def slow(trial):
    """Far slower than a verdict is to work out."""
    time.sleep(3 * (trial.number == 49))
    return one_report(trial)


@pytest.mark.parametrize(
    ("budget", "objective", "options"),
    [(50, one_report, {}), (50, one_report, {"n_jobs": 2}), (None, slow, {"n_trials": 50})],
    ids=["a budget", "threads", "a slow last trial"],
)
def test_the_dashboard_shows_the_verdict_at_the_end(budget, objective, options):
    storage = optuna.storages.InMemoryStorage()
    study = study_of(SPACE, budget, storage)
    study.optimize(objective, **options)
    result = summarize(study)
    # No seed fixes the order of threads, and one order in 500 gets the warning of drift.
    assert len(result.warnings) <= ("n_jobs" in options)
    assert shown(storage).startswith("So far, the pick is x=0" if result.warnings else "Pick x=0: ")
    assert f"{result.replications} replications" in shown(storage)
    assert len(shown(storage)) < 400 + sum(map(len, result.warnings))


def test_it_is_shown_under_another_sampler_and_under_ask_and_tell():
    search = optuna.create_study(pruner=OCBASPruner())
    search.optimize(sliced, n_trials=5)
    assert " replications" in search.user_attrs["ocbas:verdict"]
    asked = study_of(SPACE, 30)
    for _ in range(30):
        asked.tell(trial := asked.ask(), one_report(trial))
    assert "30 replications" in asked.user_attrs["ocbas:verdict"]


def test_it_is_renewed_during_a_study_but_seldom():
    texts, study = set(), study_of(SPACE)

    def watch(study, trial):
        texts.add(study.user_attrs.get("ocbas:verdict"))
        if len(texts) == 4:
            study.stop()

    study.optimize(one_report, timeout=100, callbacks=[watch])
    assert len(texts) == 4
    assert len(study.trials) > 8


@pytest.mark.parametrize("trials", [3, 10, 50, 200])
def test_a_verdict_on_fewer_than_half_of_the_trials_names_no_pick(trials):
    study = study_of(SPACE)
    study.optimize(one_report, n_trials=trials)
    text = study.user_attrs["ocbas:verdict"]
    if "summarize(study)" in text:
        assert "x=" not in text
    else:
        assert 2 * int(re.search(r"So far: (\d+) replication", text)[1]) >= trials
