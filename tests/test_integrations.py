"""Each adapter in its real host."""

import functools
import itertools
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from pandas_cmi import CMIWarning, integrations

from scenarios import SKELETON, causal_model

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


@pytest.fixture
def features(df):
    noise = np.random.default_rng(5).random(len(df))
    return df.assign(noise=noise, z=df.z.mask(df.index == 3)).drop(columns=["x", "y"])


def test_selector_in_a_pipeline_under_cross_validation(features):
    pytest.importorskip("sklearn")
    from sklearn import compose, ensemble, model_selection, pipeline, preprocessing

    target = 2 * (features.g == "b") + features.z.fillna(0) ** 2
    labels = compose.make_column_selector(dtype_exclude="number")
    encode = compose.make_column_transformer(
        (preprocessing.OrdinalEncoder(), labels), remainder="passthrough"
    )
    model = ensemble.RandomForestRegressor(20, random_state=0)
    steps = pipeline.make_pipeline(integrations.CMISelector(), encode, model)
    assert model_selection.cross_val_score(steps, features, target, cv=3).mean() > 0.7
    selector = pickle.loads(pickle.dumps(steps.fit(features, target)[0]))
    assert selector.get_feature_names_out().tolist() == ["z", "g"]
    pd.testing.assert_frame_equal(selector.transform(features), features[["z", "g"]])


def test_selector_options(df, features):
    pytest.importorskip("sklearn")
    kept = integrations.CMISelector(method="screen", given="noise").fit(features, df.y)
    assert kept.get_support().all()
    with pytest.warns(CMIWarning, match="numbers read as text"):
        integrations.CMISelector(method="screen").fit(features.assign(x=df.x.astype(str)), df.y)
    array, classes = features[["noise", "z"]].to_numpy(), (df.z > 0).astype(int)
    with pytest.warns(CMIWarning, match="'target'"):  # it is a band of z
        on_array = integrations.CMISelector(target="categorical").fit(array, classes)
    assert on_array.get_feature_names_out().tolist() == ["x1"]
    assert on_array.transform(array).shape == (len(df), 1)


def test_causal_learn():
    pytest.importorskip("causallearn")
    from causallearn.search.ConstraintBased.FCI import fci
    from causallearn.search.ConstraintBased.PC import pc

    frame = causal_model(0)
    data, name = integrations.register_causal_learn(frame)
    found = pc(data, 0.01, name, show_progress=False)
    for graph in (found.G, fci(data, name, 0.01, show_progress=False)[0]):
        assert {frozenset(frame.columns[pair]) for pair in np.argwhere(graph.graph)} == SKELETON
    restored = pickle.loads(pickle.dumps(found.test))
    assert restored(0, 5, [1, 4]) == frame.cmi.test("a", "f", ["b", "e"]).pvalue.item()
    with pytest.raises(ValueError, match="register the frame"):
        pc(data[:100], 0.01, name)


@pytest.mark.parametrize("variant", ["stable", "parallel"])
def test_pgmpy(variant):
    discovery = pytest.importorskip("pgmpy.causal_discovery")
    frame = causal_model(0)
    settings = {"significance_level": 0.01, "show_progress": False, "n_jobs": 2}
    search = discovery.PC(variant=variant, ci_test=integrations.PgmpyTest(frame), **settings)
    assert set(map(frozenset, search.fit(frame).skeleton_.edges)) == SKELETON


def test_pgmpy_test_keeps_each_threads_answer_apart(df):
    ci_test = pickle.loads(pickle.dumps(integrations.PgmpyTest(df)))
    assert not ci_test("x", "y", ["z"], significance_level=1e-4)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(ci_test, "z", "g", []).result()
    assert ci_test.p_value_ <= 1e-4
    assert ci_test.effect_size_ == df.cmi.estimate("x", "y", "z")


def test_selector_passes_the_checks_of_scikit_learn():
    checks = pytest.importorskip("sklearn.utils.estimator_checks")
    with warnings.catch_warnings(action="ignore"):
        results = checks.check_estimator(integrations.CMISelector(), on_fail=None)
    assert len(results) > 30
    assert [r["check_name"] for r in results if r["status"] == "failed"] == []


@pytest.fixture
def pc():
    module = pytest.importorskip("causallearn.search.ConstraintBased.PC")
    return functools.partial(module.pc, show_progress=False)


def test_causal_learn_refuses_the_array_of_another_frame(pc):
    one, other = (causal_model(seed)[["a", "c", "d"]] for seed in (0, 1))
    data, name = integrations.register_causal_learn(one)
    for wrong in (integrations.register_causal_learn(other)[0], data[:, ::-1]):
        with pytest.raises(ValueError, match="register the frame"):
            pc(wrong, 0.05, name)


def test_causal_learn_sees_gaps_and_mvpc_is_refused(pc, df):
    gappy = df.mask(np.random.default_rng(0).random(df.shape) < 0.05)
    data, name = integrations.register_causal_learn(gappy)
    assert (np.isnan(data) == gappy.isna()).all(axis=None)
    assert pc(data, 0.05, name).G.graph[0, 1]
    with pytest.raises(ValueError, match="mvpc=True is not supported"):
        pc(data, 0.05, name, mvpc=True)


def test_causal_learn_at_a_level_under_the_floor(pc):
    data, name = integrations.register_causal_learn(causal_model(0, 300)[["a", "b", "c"]])
    assert (pc(data, 1e-4, name).G.graph != 0).sum(axis=0).tolist() == [1, 1, 2]


def test_causal_learn_writes_and_reads_its_cache(pc, df, tmp_path, monkeypatch):
    def search(frame):
        data, name = integrations.register_causal_learn(frame)
        return pc(data, 0.05, name, cache_path=str(tmp_path / "cache.json")).G.graph

    first = search(df)
    monkeypatch.delattr("pandas_cmi.integrations._memo.result_of")
    assert (search(df) == first).all()
    with pytest.raises(ValueError, match="other data"):
        search(df.assign(x=df.x.mask(df.index == 100, 0)))


def test_pgmpy_metrics_and_expert_search():
    discovery = pytest.importorskip("pgmpy.causal_discovery")
    from pgmpy.base import DAG
    from pgmpy.metrics import FisherC

    frame = causal_model(0, 300)[["a", "c", "d"]]
    ci_test = integrations.PgmpyTest(frame)
    fit = FisherC(ci_test=ci_test, show_progress=False)
    assert (
        fit(frame, DAG([("a", "c"), ("c", "d")])) > 0.01 > fit(frame, DAG([("a", "d"), ("d", "c")]))
    )
    search = discovery.ExpertInLoop(
        ci_test=ci_test, orientation_fn=lambda *ends: tuple(sorted(ends)), show_progress=False
    )
    assert set(search.fit(frame).causal_graph_.edges) == {("a", "c"), ("c", "d")}


def test_notes_that_can_change_a_graph_reach_the_user_once(pc, rng):
    celsius = rng.normal(size=200)
    frame = pd.DataFrame(
        {"c": celsius, "f": 1.8 * celsius + 32, "sales": celsius + rng.normal(size=200)}
    )
    ci_test = integrations.PgmpyTest(frame)
    with pytest.warns(CMIWarning, match="function of the given columns.*so it may lose real edges"):
        pc(*(registered := integrations.register_causal_learn(frame))[:1], 0.05, registered[1])
    with pytest.warns(CMIWarning, match="'c' is a function") as caught:
        assert [ci_test("c", "sales", ["f"], level) for level in (0.05, 0.01)] == [True] * 2
    assert len(caught) == 1


def test_causal_learn_with_groups(pc, df, tmp_path):
    def search(groups):
        frame = df[["x", "y", "z"]].assign(subject=groups)
        data, name = integrations.register_causal_learn(frame, groups="subject")
        return pc(data, 0.05, name, cache_path=str(tmp_path / "cache.json")).G.graph

    graph = search(df.index // 4)
    assert graph.shape == (3, 3)
    assert graph[0, 1]
    with pytest.raises(ValueError, match="other data"):
        search(df.index % 50)


def test_selector_takes_groups(rng):
    pytest.importorskip("sklearn")
    ids = np.arange(30).repeat(20)
    X, y = rng.normal(size=(30, 6))[ids], rng.normal(size=30)[ids]
    X[:, 0] = rng.normal(size=600)
    y += X[:, 0]
    for method in ("select", "screen", "links"):
        kept = integrations.CMISelector(method=method, alpha=0.01).fit(X, y, groups=ids)
        assert kept.get_support(indices=True).tolist() == [0]


@pytest.mark.filterwarnings("ignore:X has feature names")
def test_selector_between_containers(df):
    pytest.importorskip("sklearn")
    polars, pyarrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    X = df[["x"]].assign(noise=np.random.default_rng(3).random(200))
    on_array = integrations.CMISelector().fit(X.to_numpy(), df.y)
    assert on_array.transform(polars.from_pandas(X)).columns == ["x"]
    for output, container in [("pandas", pd.DataFrame), ("polars", polars.DataFrame)]:
        selector = integrations.CMISelector().set_output(transform=output)
        kept = selector.fit_transform(pyarrow.table(X), df.y)
        assert (type(kept), list(kept.columns)) == (container, ["x"])
    rows = [[x, "same" if i % 2 else "other"] for i, x in enumerate(df.x)]
    assert integrations.CMISelector().fit_transform(rows, df.y)[:, 0].tolist() == df.x.tolist()


def chain_of_eight(seed, n=300):
    noise = np.random.default_rng(seed).normal(size=(8, n))
    for i in range(1, 8):
        noise[i] += 0.8 * noise[i - 1]
    return pd.DataFrame(noise.T, columns=list("abcdefgh"))


@pytest.mark.filterwarnings(
    "ignore::pandas_cmi.CMIWarning"
)  # among so many tests, a few get a note
def test_fisher_c_rejects_a_chain_that_lacks_one_edge():
    metrics = pytest.importorskip("pgmpy.metrics")
    from pgmpy.base import DAG

    def rejects(seed):
        frame = chain_of_eight(seed)
        fit = metrics.FisherC(ci_test=integrations.PgmpyTest(frame, n_jobs=1), show_progress=False)
        chain = list(itertools.pairwise(frame))
        return [fit(frame, DAG(edges)) < 0.05 for edges in (chain, chain[:1] + chain[2:])]

    # Few of the 22 implications fail, so their p-values must carry the sum.
    of_true, of_wrong = np.sum([rejects(seed) for seed in range(8)], axis=0)
    assert of_true <= 1
    assert of_wrong == 8


def test_pgmpy_reads_p_values_under_the_floor():
    frame = chain_of_eight(0)
    ci_test = integrations.PgmpyTest(frame)
    assert not ci_test("a", "b")
    assert ci_test.p_value_ == frame.cmi.test("a", "b", alpha=1e-6).pvalue.item() < 1e-6
    assert ci_test.run_test("b", "a") == (frame.cmi.estimate("a", "b"), ci_test.p_value_)
    assert ci_test.run_test("a", "c", ["b"])[1] == frame.cmi.test("a", "c", "b").pvalue.item()
    for options in ({"method": "knn"}, {"method": "multiscale", "n_permutations": 999}):
        assert integrations.PgmpyTest(frame, **options).run_test("a", "b")[1] == 0.001


def test_few_groups_are_not_warned_of_for_a_level_that_nobody_asked_for():
    frame = chain_of_eight(0).assign(g=np.arange(300) % 20)
    assert integrations.PgmpyTest(frame, groups="g").run_test("a", "b")[1] <= 0.001


def test_alpha_is_the_level_where_pgmpy_names_none():
    frame = chain_of_eight(0)
    weak = next(y for y in "bcdefgh" if 0.001 < frame.cmi.test("a", y).pvalue.item() < 0.05)
    strict = integrations.PgmpyTest(frame, alpha=1e-6)
    assert not integrations.PgmpyTest(frame)("a", weak)
    assert strict("a", weak)
    assert strict.is_independent(X="a", Y=weak, Z=[])
    assert not strict("a", "b")
    with pytest.warns(CMIWarning, match="significance_level=0.05, which takes the place of alpha"):
        assert not strict("a", weak, significance_level=0.05)


def test_pgmpys_older_estimators():
    estimators = pytest.importorskip("pgmpy.estimators")
    frame = causal_model(0, 300)[["a", "c", "d"]]
    settings = {"ci_test": integrations.PgmpyTest(frame), "show_progress": False}
    graph = estimators.ExpertInLoop(frame).estimate(
        orientation_fn=lambda *ends: tuple(sorted(ends)), **settings
    )
    assert set(graph.edges) == {("a", "c"), ("c", "d")}
    skeleton, _ = estimators.PC(frame).estimate(return_type="skeleton", n_jobs=1, **settings)
    assert sorted(map(sorted, skeleton.edges)) == [["a", "c"], ["c", "d"]]


def test_an_expert_search_at_a_threshold_under_the_floor():
    discovery = pytest.importorskip("pgmpy.causal_discovery")
    frame = chain_of_eight(0)[["a", "b", "c"]]
    search = discovery.ExpertInLoop(
        pval_threshold=1e-4,
        ci_test=integrations.PgmpyTest(frame),
        orientation_fn=lambda *ends: tuple(sorted(ends)),
        show_progress=False,
    )
    assert set(search.fit(frame).causal_graph_.edges) == {("a", "b"), ("b", "c")}


def test_groups_reach_the_selector_under_cross_validation(rng):
    pytest.importorskip("sklearn")
    from sklearn import linear_model, model_selection, pipeline

    ids = np.arange(40).repeat(10)
    X = rng.normal(size=(400, 2))
    steps = pipeline.make_pipeline(integrations.CMISelector(), linear_model.LinearRegression())
    found = model_selection.cross_validate(
        steps,
        X,
        X[:, 0] + rng.normal(size=400),
        groups=ids,
        cv=model_selection.GroupKFold(2),
        params={"cmiselector__groups": ids},
        return_estimator=True,
    )
    assert [fitted[0].results_.attrs["groups"] for fitted in found["estimator"]] == ["groups"] * 2
