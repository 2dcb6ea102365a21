"""Sweeps on a Dask cluster give the numbers of one machine, or say what is wrong with the cluster."""

import os
import signal
import subprocess
import sys

import pytest

import compartmentc as cc
from compartmentc.studies import cluster as clusters, sweep

distributed = pytest.importorskip("distributed")

SIR = """time to 300
compartments S = 1000 - I0, I = I0, R
param beta = 0.3, gamma = 0.1, I0 = 1
S -> I at beta*S*I/N
I -> R at gamma*I
"""
LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)


def test_a_cluster_gives_the_same_numbers_though_a_worker_is_killed(monkeypatch):
    monkeypatch.setattr(sweep, "CELLS_IN_A_PIECE", 20_000)
    model, killed = cc.parse(SIR), []
    studies = [{"vary": {"beta": "0.2..0.4:8000"}}, {"method": "ssa", "runs": 3000, "seed": 1}]
    expected = [model.sweep(every=100, **study)["I"] for study in studies]
    with distributed.LocalCluster(n_workers=2, **LOCAL) as cluster, distributed.Client(cluster) as client:
        workers = list(client.run(os.getpid).values())

        def kill_one(done, total):
            if done > total / 4 and not killed:
                killed.append(done < total)
                os.kill(workers[0], KILL)

        for study, values in zip(studies, expected, strict=True):
            assert (
                model.sweep(every=100, cluster=cluster.scheduler_address, progress=kill_one, **study)["I"] == values
            ).all()
    assert killed == [True]


def test_a_worker_of_another_version_then_without_the_package_then_lost(monkeypatch):
    def study(**options):
        return cc.parse(SIR).sweep({"beta": "0.2..0.4:8000"}, every=100, cluster=cluster.scheduler_address, **options)

    monkeypatch.setattr(sweep, "CELLS_IN_A_PIECE", 20_000)
    monkeypatch.setattr(clusters, "SECONDS_WITHOUT_WORKERS", 1)
    with distributed.LocalCluster(n_workers=1, **LOCAL) as cluster, distributed.Client(cluster) as client:
        client.run(exec, "import compartmentc.studies.cluster as c; c._edition = lambda: ('0.0', 'other')", {})
        with pytest.raises(cc.ModelError, match="another version"):
            study()
        hide = "import sys; sys.modules.update({n: None for n in list(sys.modules) if n.startswith('compartmentc')})"
        client.run(exec, hide, {})
        with pytest.raises(cc.ModelError, match="cannot load compartmentc"):
            study()
        client.restart()
        with pytest.raises(cc.ComputationError, match="no worker"):
            study(progress=lambda done, total: done and cluster.scale(0))


def test_a_local_cluster_needs_no_main_guard(tmp_path):
    script = f"import compartmentc as cc\nprint(len(cc.parse({SIR!r}).sweep({{'beta': [1, 2]}}, cluster='local')['I']))"
    (tmp_path / "study.py").write_text(script)
    result = subprocess.run([sys.executable, "study.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (result.stdout, result.stderr) == ("2\n", "")
