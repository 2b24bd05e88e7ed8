"""Where it runs: caches, threads, forks, signals and limits."""

import os
import platform
import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
import threadpoolctl

import pandas_cmi
from pandas_cmi._common.cache import Cache, SecondChanceCache, lazy
from pandas_cmi._knn.detrending import by_stratum

linux = pytest.mark.skipif(sys.platform != "linux", reason="uses fork, signals or rlimits")

# Categorical columns need only the small kernels, which keeps cold starts short.
SMALL = """
    import pandas as pd, pandas_cmi
    df = pd.DataFrame({"x": list("aab") * 20, "y": list("abbba") * 12})
    print(df.cmi.test("x", "y").pvalue.item())
"""


def test_import_is_light(run_python):
    heavy = run_python("""
        import sys, pandas_cmi
        from pandas_cmi._kernels import lanes, tree
        assert not lanes.search.signatures and not tree.counts.signatures
        optional = "statsmodels matplotlib sklearn dask hypothesis causallearn pgmpy".split()
        print([name for name in optional if name in sys.modules])
    """)
    assert heavy == "[]"


@pytest.mark.slow
def test_cold_starts_at_once_and_a_truncated_cache(run_python, tmp_path):
    cache = tmp_path / "cache"
    environment = {"NUMBA_CACHE_DIR": str(cache), "NUMBA_BOUNDSCHECK": "0"}
    with ThreadPoolExecutor(3) as pool:
        [answer] = set(pool.map(lambda _: run_python(SMALL, **environment), range(3)))
    for pattern in ("*.nbc", "*.nbi"):
        files = list(cache.rglob(pattern))
        assert files
        for file in files:
            file.write_bytes(file.read_bytes()[:40])
        assert run_python(SMALL, **environment) == answer


@pytest.mark.slow
def test_a_cache_that_holds_the_code_of_another_signature_is_a_miss(run_python, tmp_path):
    # The two calls give some kernels arrays of two types.
    code = """
        import pandas_cmi
        df = pandas_cmi.datasets.confounder(2000)
        for transform in ("standardize", "rank"):
            print(df.cmi.estimate("x", "y", "z0", transform=transform, detrend=False, n_jobs=1))
    """
    cache = tmp_path / "cache"

    def run():
        return run_python(code, NUMBA_CACHE_DIR=str(cache), NUMBA_DEBUG_CACHE="1").splitlines()

    answers = [line for line in run() if not line.startswith("[cache]")]
    seconds = list(cache.rglob("*.2.nbc"))
    assert seconds
    for second in seconds:
        shutil.copy(second, str(second).replace(".2.nbc", ".1.nbc"))
    assert [line for line in run() if not line.startswith("[cache]")] == answers
    assert not [line for line in run() if "data saved" in line]  # it has healed


def test_a_disabled_jit_is_named(run_python):
    code = """
        import pandas_cmi
        df = pandas_cmi.datasets.confounder(100)
        assert len(df.cmi.kinds()) == 4
        try:
            df.cmi.test("x", "y", "z0")
        except RuntimeError as error:
            print(error)
    """
    assert run_python(code, NUMBA_DISABLE_JIT="1").startswith("NUMBA_DISABLE_JIT is set")


@pytest.mark.slow
def test_nowhere_to_write(run_python, tmp_path):
    # A file in the way stops even root, whom permissions do not.
    copy, blocked = tmp_path / "pandas_cmi", tmp_path / "blocked"
    shutil.copytree(Path(pandas_cmi.__file__).parent, copy, ignore=lambda *_: ["__pycache__"])
    (copy / "_kernels" / "__pycache__").touch()
    blocked.touch()
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    assert 0 < float(run_python(SMALL, **homes)) <= 1
    assert not list(tmp_path.rglob("*.nbi"))


def test_many_threads_at_once(df):
    def screen(_):
        return df.cmi.screen(given="z")

    with ThreadPoolExecutor(8) as pool:
        for results in pool.map(screen, range(16)):
            pd.testing.assert_frame_equal(results, screen(0), check_exact=True)


@linux
@pytest.mark.slow
def test_children_agree_with_their_parent(run_python):
    code = """
        import multiprocessing, pandas_cmi

        def pvalues():
            return pandas_cmi.datasets.confounder(200).cmi.screen(given="z0").pvalue.tolist()

        if __name__ == "__main__":
            expected = pvalues()
            for method in ("fork", "spawn"):
                with multiprocessing.get_context(method).Pool(1) as pool:
                    print(pool.apply_async(pvalues).get(300) == expected)
    """
    assert run_python(code, PYTHONHASHSEED="random").split() == ["True", "True"]


def test_a_value_is_kept_for_long_only_if_it_was_missed():
    lasting, made = Cache(10), []
    cache = SecondChanceCache(Cache(2), lasting)
    for key in "aab" + "cdabcd" * 3 + "e":
        cache.get(key, 1, lambda key=key: made.append(key))
    assert "".join(made) == "abcdabe"
    assert [key for key in "abcde" if key in lasting] == ["a", "b"]


def test_lazy_values_of_two_objects_are_computed_side_by_side():
    both = threading.Barrier(2, timeout=30)

    class Fit:
        place = lazy(lambda _: both.wait())

    fits = Fit(), Fit()
    with ThreadPoolExecutor(2) as pool:
        places = list(pool.map(lambda fit: fit.place, fits))
    assert sorted(places) == [0, 1]
    assert [fit.place for fit in fits] == places


@linux
@pytest.mark.parametrize(
    "call",
    [
        'df.cmi.test("x", "y", "z0", n_permutations=10**7, n_jobs=1)',
        'df.cmi.test("x", "y", "z0", n_permutations=10**7, n_jobs=2)',
        "wide.cmi.links(n_jobs=2)",
    ],
)
@pytest.mark.slow
def test_ctrl_c_stops_a_call_that_would_take_hours(run_python, call):
    printed = run_python(f"""
        import os, signal, threading, numpy, pandas, pandas_cmi
        wide = pandas.DataFrame(numpy.random.default_rng(0).random((150, 30_000)))
        signal.signal(signal.SIGINT, signal.default_int_handler)
        df = pandas_cmi.datasets.confounder(5000)
        before = df[:300].cmi.test("x", "y", "z0")
        threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            {call}
        except KeyboardInterrupt:
            print(df[:300].cmi.test("x", "y", "z0").equals(before))
    """)
    assert printed == "True"


@linux
@pytest.mark.slow
def test_limits_hold_under_caps_on_memory_and_time(run_python):
    printed = run_python("""
        import resource, numpy as np, pandas as pd, pandas_cmi
        tall = pd.DataFrame(np.broadcast_to(0.0, (10**9, 2)), copy=False)
        wide = pd.DataFrame(np.zeros((4, 100_000)))
        mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (mapped + 2**28,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
        calls = tall.cmi.screen, wide.cmi.screen, lambda: wide.cmi.test(0, 1, n_permutations=10**11)
        for call in calls:
            try:
                call()
            except ValueError as error:
                print(",000,000" in str(error))
    """)
    assert printed.split() == ["True"] * 3


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="reads x86 assembly")
@pytest.mark.skipif(os.environ.get("NUMBA_BOUNDSCHECK") == "1", reason="is not about bounds")
@pytest.mark.slow
def test_hot_loops_are_vector_instructions(run_python, tmp_path):
    code = """
        import re, pandas_cmi
        from pandas_cmi._kernels import lanes, tree
        pandas_cmi.datasets.confounder(2000).cmi.test("x", "y", "z0", n_permutations=39)
        for kernel in (lanes.search, tree.radii, tree.counts):
            [assembly] = kernel.inspect_asm().values()
            print(all(re.search(op + ".*[xyz]mm", assembly) for op in ("pmaxsw", "pcmp[a-z]+w")))
    """
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path / "empty")).split() == ["True"] * 3


@linux
def test_blas_has_one_thread_during_a_fit_only(df, monkeypatch):
    during, fit_mean = [], by_stratum.fit_mean

    def threads():
        pools = threadpoolctl.threadpool_info()
        return {p["num_threads"] for p in pools if p["internal_api"] == "openblas"}

    monkeypatch.setattr(by_stratum, "fit_mean", lambda *a: during.append(threads()) or fit_mean(*a))
    with threadpoolctl.threadpool_limits(2, "blas"):
        df.cmi.estimate("x", "y", "z")
        assert (during, threads()) == ([{1}, {1}], {2})


@linux
def test_blas_is_limited_and_restored_from_any_thread(run_python):
    code = """
        import threadpoolctl, pandas_cmi, scipy.linalg
        from concurrent.futures import ThreadPoolExecutor
        from pandas_cmi._knn.detrending import by_stratum

        def threads():
            pools = threadpoolctl.threadpool_info()
            return {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"}

        before, during, fit_mean = threads(), set(), by_stratum.fit_mean
        by_stratum.fit_mean = lambda *a: during.update(threads()) or fit_mean(*a)

        def screen(n):
            pandas_cmi.datasets.confounder(n, n_numeric=3).cmi.screen(given="z0", n_jobs=2)

        screen(100)
        after = threads()
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(screen, [100, 900, 300]))
        with threadpoolctl.threadpool_limits(3, "blas"):
            screen(100)
            inside = threads()
        print(during, before == after == threads(), inside)
    """
    assert run_python(code, OPENBLAS_NUM_THREADS="2") == "{1} True {3}"


@linux
@pytest.mark.slow
def test_a_child_forked_during_a_fit_gets_its_blas_threads_back(run_python):
    code = """
        import os, threadpoolctl, pandas_cmi, scipy.linalg
        from pandas_cmi._common.blas import one_blas_thread
        threadpoolctl.threadpool_limits(2, "blas")
        with one_blas_thread():
            if not os.fork():
                pools = threadpoolctl.threadpool_info()
                print({p["num_threads"] for p in pools if p["user_api"] == "blas"}, flush=True)
                os._exit(0)
            os.wait()
    """
    assert run_python(code) == "{2}"


@pytest.mark.slow
def test_a_change_to_any_kernel_file_outdates_the_cache(run_python, tmp_path):
    copy, cache = tmp_path / "pandas_cmi", tmp_path / "cache"
    shutil.copytree(Path(pandas_cmi.__file__).parent, copy, ignore=lambda *_: ["__pycache__"])

    def cached():
        return run_python(SMALL, NUMBA_CACHE_DIR=str(cache)), len(list(cache.rglob("*.nbc")))

    answer, files = cached()
    assert cached() == (answer, files)
    with (copy / "_kernels" / "simd.py").open("a") as source:
        source.write("# a later release\n")
    assert cached() == (answer, 2 * files)


@pytest.mark.slow
def test_results_hold_without_the_private_names_of_numba(run_python, tmp_path, df):
    df.to_pickle(tmp_path / "frame.pickle")
    code = """
        import numba.core.caching as caching, numba.core.cpu as cpu, pandas as pd
        moved = caching.FunctionCache, cpu.CPUTargetOptions
        del caching.FunctionCache, cpu.CPUTargetOptions
        import pandas_cmi
        caching.FunctionCache, cpu.CPUTargetOptions = moved  # Numba itself still finds them
        assert "_nrt" not in pandas_cmi._kernels.lanes.search.targetoptions
        print(pd.read_pickle("frame.pickle").cmi.null_distribution("x", "y", "z").sum())
    """
    printed = run_python(code, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    assert float(printed) == df.cmi.null_distribution("x", "y", "z").sum()
    assert list((tmp_path / "cache").rglob("*.nbc"))


@pytest.mark.slow
@pytest.mark.parametrize(("progress", "lines"), [("auto", "1 0"), (False, "0 0")])
def test_one_line_tells_a_terminal_that_kernels_compile(run_python, tmp_path, progress, lines):
    code = f"""
        import io, sys, pandas as pd, pandas_cmi
        sys.stderr = type("Terminal", (io.StringIO,), {{"isatty": lambda _: True}})()
        df = pd.DataFrame({{"x": list("aab") * 20, "y": list("abbba") * 12}})
        df.cmi.test("x", "y", progress={progress!r})
        print(sys.stderr.getvalue().count("compiling"))
    """
    cold_and_warm = [run_python(code, NUMBA_CACHE_DIR=str(tmp_path / "cache")) for _ in range(2)]
    assert " ".join(cold_and_warm) == lines
