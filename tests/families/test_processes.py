"""A long family of short tests goes on in processes of its own."""

import multiprocessing
import sys
import threading
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from pickle import PicklingError

import joblib
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from pandas_cmi._common.workers import available_cpus
from pandas_cmi._families import processes, remote, runner

LONG_SCREEN = """
        import numpy as np, pandas as pd, pandas_cmi
        frame = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 300)))
"""


@pytest.fixture(scope="module")
def frame():
    values = np.random.default_rng(0).normal(size=(200, 16))
    values[:, 1] += 2 * values[:, 0]
    return pd.DataFrame(values)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(runner, "WORTH_PROCESSES", 0)


def watch(monkeypatch, start=processes.start_processes):
    started = []
    monkeypatch.setattr(runner, "start_processes", lambda *a: started.append(a[0]) or start(*a))
    return started


@pytest.mark.slow
def test_processes_give_the_same_frame_and_end_with_the_call(frame, impatient, monkeypatch):
    started, before = watch(monkeypatch), set(multiprocessing.active_children())
    found = frame.cmi.screen(given=15, n_jobs=2)
    assert started == [2]
    assert set(multiprocessing.active_children()) <= before
    assert_frame_equal(found, frame.cmi.screen(given=15, n_jobs=1), check_exact=True)
    assert started == [2]


def test_a_short_family_starts_none(frame, monkeypatch):
    started = watch(monkeypatch)
    assert len(frame.cmi.screen(n_jobs=2)) == 120
    assert not started


def test_a_call_inside_another_pool_starts_none(frame, impatient, monkeypatch):
    started = watch(monkeypatch)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(frame.cmi.screen, n_jobs=2).result()
    monkeypatch.setattr(multiprocessing, "parent_process", object)
    frame.cmi.screen(n_jobs=2)
    assert not started


@pytest.mark.parametrize(
    ("batches", "error"), [(0, OSError), (0, PicklingError), (1, BrokenExecutor)]
)
def test_threads_finish_what_processes_cannot(frame, impatient, monkeypatch, batches, error):
    allowed = iter(range(batches))

    class Failing(ThreadPoolExecutor):
        def submit(self, *arguments):
            if next(allowed, None) is None:
                raise error
            return super().submit(*arguments)

    @contextmanager
    def failing(_, store):
        with Failing(1) as pool, remote.connect(pool, store) as connected:
            yield connected

    started = watch(monkeypatch, failing)
    assert_frame_equal(frame.cmi.screen(n_jobs=2), frame.cmi.screen(n_jobs=1), check_exact=True)
    assert started == [2]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="signals a process group")
def test_ctrl_c_ends_them_in_a_script_without_a_guard(run_python):
    printed = run_python(f"""{LONG_SCREEN}
        import multiprocessing, os, signal, threading, time
        os.setpgrp()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        threading.excepthook = print
        print("once", flush=True)

        def interrupt():
            while not multiprocessing.active_children():
                time.sleep(0.05)
            time.sleep(3)
            os.killpg(0, signal.SIGINT)

        threading.Thread(target=interrupt, daemon=True).start()
        try:
            frame.cmi.screen(n_jobs=2)
        except KeyboardInterrupt:
            print(len(multiprocessing.active_children()))
    """)
    assert printed.split() == ["once", "0"]


@pytest.mark.slow
def test_a_long_screen_exits_without_psutil_or_pgrep(run_python):
    printed = run_python(
        f"""
        import sys, warnings
        sys.modules["psutil"] = None
        warnings.simplefilter("error")
        {LONG_SCREEN}
        results = frame.iloc[:, :75].cmi.screen(n_jobs=2)
        print(len(results), "joblib.externals.loky.process_executor" in sys.modules)
        """,
        PATH="",
    )
    assert printed == "2775 True"


@pytest.mark.slow
def test_a_worker_of_joblib_takes_only_its_share_of_the_cpus():
    with joblib.parallel_config("loky", inner_max_num_threads=1):
        assert joblib.Parallel(2)([joblib.delayed(available_cpus)()]) == [1]
    joblib.externals.loky.get_reusable_executor().shutdown()


def test_short_tests_stay_on_the_calling_thread(monkeypatch):
    started = []
    start = threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda t: started.append(t.name) or start(t))
    values = np.random.default_rng(0).normal(size=(3000, 5))
    pd.DataFrame(values[:1000]).cmi.screen(n_jobs=2)
    assert not any(name.startswith("pandas_cmi_") for name in started)
    pd.DataFrame(values).cmi.screen(n_jobs=2)
    assert any(name.startswith("pandas_cmi_") for name in started)
