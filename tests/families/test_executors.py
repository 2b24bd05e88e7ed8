"""Screens on executors and on a real Dask cluster."""

import asyncio
import multiprocessing
import os
import signal
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pandas_cmi._families import remote
from pandas_cmi._multiscale import test as multiscale

SPAWN = multiprocessing.get_context("spawn")
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}


@pytest.fixture(scope="module")
def frame():
    values = np.random.default_rng(0).normal(size=(200, 25))
    values[:, 1] += 2 * values[:, 0]  # one signal, so that the cap has to grow
    return pd.DataFrame(values).assign(z=values[:, -1] ** 2, empty=np.nan).drop(columns=24)


@pytest.fixture(scope="module")
def expected(frame):
    return frame.cmi.screen(given="z", n_jobs=1)


def test_threads(frame, expected):
    with ThreadPoolExecutor(2) as executor:
        assert_frame_equal(
            frame.cmi.screen(given="z", executor=executor), expected, check_exact=True
        )
    assert not remote._received


def test_processes_get_data_once_and_few_batches_at_a_time(frame, expected):
    futures, with_data, in_flight = [], [], []

    class Watched(ProcessPoolExecutor):
        def submit(self, function, token, dataset, jobs):
            futures.append(super().submit(function, token, dataset, jobs))
            with_data.append(dataset is not None)
            in_flight.append(sum(not future.done() for future in futures))
            return futures[-1]

    with Watched(2, SPAWN) as executor:
        assert_frame_equal(
            frame.cmi.screen(given="z", executor=executor), expected, check_exact=True
        )
    assert sum(with_data) <= 6  # an Executor may hand a copy to a worker that has one
    assert max(in_flight) <= 8
    assert len(futures) < len(expected) / 4


def test_an_error_in_a_worker_reaches_the_caller(frame, monkeypatch):
    monkeypatch.setattr(multiscale, "run_test", lambda *_: 1 / 0)
    with ThreadPoolExecutor(2) as executor:
        for where in ({"executor": executor}, {"n_jobs": 2}):
            with pytest.raises(ZeroDivisionError):
                frame.cmi.screen(given="z", **where)


@pytest.mark.slow
def test_a_dead_process_reaches_the_caller(frame):
    with ProcessPoolExecutor(1, SPAWN, os._exit, (1,)) as executor, pytest.raises(BrokenExecutor):
        frame.cmi.screen(given="z", executor=executor)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL)
    with cluster, distributed.Client(cluster) as client:
        yield client


@pytest.mark.filterwarnings("ignore:::distributed", "ignore::ResourceWarning")
@pytest.mark.slow
def test_dask_may_drop_a_workers_copy(frame, expected, client, monkeypatch):
    client.wait_for_workers(2)
    scatter, copies = remote._Dask._scatter, []

    def scatter_and_idle(self):
        scatter(self)
        while len(client.who_has([self._scattered])[self._scattered.key]) > 1:
            client.amm.run_once()
        copies.append(self._scattered.key)

    monkeypatch.setattr(remote._Dask, "_scatter", scatter_and_idle)
    assert_frame_equal(frame.cmi.screen(given="z", executor=client), expected, check_exact=True)
    assert len(copies) == 1


@pytest.mark.filterwarnings("ignore:::distributed", "ignore::ResourceWarning")
@pytest.mark.slow
@pytest.mark.parametrize("killed", [0, 1, 2])
def test_dask(frame, expected, client, killed, monkeypatch):
    client.wait_for_workers(2)
    victims = list(client.run(os.getpid).values())[:killed]
    collect, batches = remote._Dask._collect, []

    def collect_and_kill(self):
        batches.append(collect(self))
        while len(batches) == 2 and victims:
            os.kill(victims.pop(), signal.SIGKILL)
        return batches[-1]

    monkeypatch.setattr(remote._Dask, "_collect", collect_and_kill)
    assert_frame_equal(frame.cmi.screen(given="z", executor=client), expected, check_exact=True)
    assert not victims


@pytest.mark.filterwarnings("ignore:::distributed", "ignore::ResourceWarning")
@pytest.mark.slow
def test_a_cluster_that_grows_from_no_workers(frame, expected, monkeypatch):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(n_workers=0, threads_per_worker=1, **LOCAL)
    collect, in_flight = remote._Dask._collect, []

    def collect_and_grow(self):
        in_flight.append(len(self._in_flight))
        if len(in_flight) == 1:
            cluster.adapt(minimum=3, maximum=3, interval="50ms")
            client.wait_for_workers(3)
        return collect(self)

    monkeypatch.setattr(remote._Dask, "_collect", collect_and_grow)
    monkeypatch.setattr(remote, "_MAX_BATCH", 8)
    with cluster, distributed.Client(cluster) as client:
        cluster.adapt(minimum=0, maximum=1, interval="50ms", wait_count=1000)
        results = frame.cmi.screen(given="z", executor=client)
    assert_frame_equal(results, expected, check_exact=True)
    assert (in_flight[0], max(in_flight)) == (4, 12)


@pytest.mark.filterwarnings("ignore:::distributed", "ignore::ResourceWarning")
def test_an_asynchronous_client_is_refused_by_name(frame):
    distributed = pytest.importorskip("distributed")

    async def screen():
        settings = {"n_workers": 0, "asynchronous": True}
        async with distributed.Client(**settings, **LOCAL) as client:
            frame.cmi.screen(executor=client)

    with pytest.raises(TypeError, match="asynchronous"):
        asyncio.run(screen())
