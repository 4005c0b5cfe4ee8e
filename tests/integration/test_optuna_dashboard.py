"""The real optuna-dashboard, called in this process."""

import io
import json
import math
import random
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
