"""Each adapter in its real host."""

import pickle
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
