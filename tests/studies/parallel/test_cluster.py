"""What ails a Dask cluster is said."""

import subprocess
import sys
import time
import warnings

import pytest

import fempol
from fempol import FempolWarning, InputError
from fempol.studies.parallel import cluster
from fempol.studies.parallel.executors import Workers

distributed = pytest.importorskip("distributed")
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}


def outcomes(address):
    return dict(Workers(scheduler=address).outcomes(abs, [-1, -2]))


def test_no_worker(monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE", 3)
    with (
        distributed.LocalCluster(n_workers=0, **LOCAL) as local,
        pytest.warns(FempolWarning, match="no worker; waiting"),
        pytest.raises(InputError, match="no worker after 3 s"),
    ):
        outcomes(local.scheduler_address)


def test_a_worker_that_comes_late_is_waited_for():
    with distributed.LocalCluster(n_workers=0, processes=False, **LOCAL) as local:
        local.adapt(maximum=1, interval="100ms")
        with pytest.warns(FempolWarning, match="no worker; waiting"):
            assert outcomes(local.scheduler_address) == {-1: 1, -2: 2}


def test_a_worker_with_another_version(monkeypatch):
    monkeypatch.setattr(fempol, "__version__", "0.0.7")  # which is what a worker is asked for
    with (
        distributed.LocalCluster(n_workers=1, processes=False, **LOCAL) as local,
        pytest.raises(InputError, match=r"has fempol 0\.0\.7, but this is fempol"),
    ):
        outcomes(local.scheduler_address)


def test_a_late_worker_with_another_version_is_named_and_not_killed(tmp_path, monkeypatch):
    (tmp_path / "fempol.py").write_text("__version__ = '0.0.7'")
    monkeypatch.setattr(cluster, "PATIENCE", 120)
    with distributed.LocalCluster(n_workers=0, **LOCAL) as local:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        with subprocess.Popen(command, cwd=tmp_path) as worker:
            try:
                running = Workers(scheduler=local.scheduler_address).outcomes(str, [fempol.Model()])
                with (
                    warnings.catch_warnings(action="ignore", category=FempolWarning),
                    pytest.raises(InputError, match=r"has fempol 0\.0\.7"),
                ):
                    next(running)
                assert worker.poll() is None
            finally:
                worker.kill()


def test_a_scheduler_that_dies():
    script = f"""
import distributed, sys
with distributed.LocalCluster(n_workers=1, processes=False, **{LOCAL}) as local:
    print(local.scheduler_address, flush=True)
    sys.stdin.read()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        try:
            where = Workers(scheduler=process.stdout.readline().strip())
            running = where.outcomes(time.sleep, [0] * 2 + [600] * 2)
            assert next(running) == (0, None)
        finally:
            process.kill()
    with pytest.raises(InputError, match="has gone"):
        list(running)
