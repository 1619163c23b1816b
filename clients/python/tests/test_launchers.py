import json
import os
import socket

import pytest

import tutti
from harness import ROOT, new_name
from tutti import _launcher

CASES = json.loads((ROOT / "tests/launchers.json").read_text("utf-8"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["case"])
def test_all_ranks_of_a_job_name_it_alike(case, monkeypatch):
    for rank in case["ranks"]:
        with monkeypatch.context() as patch:
            patch.setattr(os, "environ", dict(pair.split("=") for pair in rank.split(" ") if pair))
            assert _launcher.job() == case["job"].replace("$HOST", socket.gethostname())


def test_only_a_join_without_a_name_has_a_job(cluster, monkeypatch):
    monkeypatch.setenv("TUTTI_JOB", "mine")
    with tutti.connect(cluster.agents[0]) as client:
        joins, start = [], client._session.start
        monkeypatch.setattr(client._session, "start", lambda each: (joins.append(each.message.join), start(each)))
        client.join(rank=0, size=1)
        client.join(new_name(), 0, 1)
        assert (joins[0].name, joins[0].job, joins[1].HasField("job")) == ("world", "mine", False)
