"""What notes say, and when they stay quiet."""

import re

import numpy as np
import pandas as pd
import pytest

from pandas_cmi._common.notes import Gravity, Kind, Subject, sentences

import scenarios
import twins


def test_the_gravest_note_comes_first_and_none_twice():
    notes = [Kind.CONSTANT(name="'a'"), Kind.POOR_FIT(), Kind.SERIAL(names="'a'"), Kind.POOR_FIT()]
    text = sentences(notes)
    assert text.index("serially") < text.index("in more detail") < text.index("is constant")
    assert text.count("in more detail") == 1
    assert "p-value" not in sentences(notes, Subject.SIZE)
    assert sentences(notes, least=Gravity.WARNING) == sentences(notes[2:3])


@pytest.mark.parametrize("kind", Kind)
def test_notes_are_in_the_readers_words_and_say_what_to_do(kind):
    assert not re.search("cluster|pooled", kind.template)
    only_states = Kind.UNTESTABLE, Kind.COLUMN, Kind.ORDER, Kind.CONSTANT, Kind.DETERMINED
    assert ": " in kind.template or kind in only_states


def test_skewed_is_not_outlying(rng):
    z, (x, y) = rng.lognormal(0, 1.5, 5000), rng.normal(size=(2, 5000))
    frame = pd.DataFrame({"x": x, "y": np.where(z > np.quantile(z, 0.9), x, y), "z": z})
    for shift in (0, np.log(z)):
        row = frame.assign(x=frame.x + shift, y=frame.y + shift).cmi.test("x", "y", "z").iloc[0]
        assert row.pvalue < 0.005
        assert not row.note


def test_rows_that_are_left_out_are_told(rng):
    z = rng.normal(size=500) * np.where(np.arange(500) < 10, 100, 1)
    x, y = 2 * np.log1p(z * z) + rng.normal(size=(2, 500))
    frame = pd.DataFrame({"x": x, "y": y, "z0": z})
    results = frame.cmi.test(*scenarios.roles(frame))
    for told in (results, frame.cmi.effect(*scenarios.roles(frame)), frame.cmi.effects(results)):
        assert re.search(r"\d+ of 500 rows are left out", told.note[0])


def test_gaps_in_a_number_are_no_category(df):
    frame = df.assign(x=df.x.mask(df.index < 9))
    assert "'x' is a number, so its 9 gaps" in frame.cmi.test("x", "y", missing="category").note[0]
    assert frame.cmi.test("x", "y").note[0] == ""


def test_a_timetable_with_few_rows_an_hour_is_doubted(rng):
    hour, line = rng.integers(500, size=700), rng.integers(2, size=700).astype(str)
    x, y = rng.normal(size=500)[hour] + rng.normal(size=(2, 700))
    frame = pd.DataFrame({"x": x, "y": y, "hour": hour, "line": line, "z": rng.normal(size=700)})
    assert "in more detail" in frame.cmi.test("x", "y", ["hour", "line", "z"]).note[0]


def test_clean_real_frames_seldom_get_a_note():
    drawn = (twins.draw(number, 400, 0)[1:] for number in range(39))
    notes = [
        frame.cmi.test(*roles, n_permutations=19, method="multiscale").note[0]
        for frame, roles in drawn
    ]
    assert np.mean(np.array(notes) != "") < 0.1


def test_a_long_note_tells_what_matters_most_and_names_the_rest():
    columns = [
        Kind.COLUMN(name=f"'c{i}'", suspicion="holds 999, far away: a code?") for i in range(20)
    ]
    text = sentences([Kind.LEFT_OUT(count=1, n=9), *columns, Kind.POOR_FIT()])
    assert text.startswith(sentences([Kind.POOR_FIT()]))
    assert "'c3' holds 999, far away; " in text
    assert len(text) < 450
    assert text.endswith("more, which kinds() may show")


def test_levels_that_are_too_many_to_fit_are_noted_beside_a_side_that_follows_in_detail():
    """A flight's destination and distance, which share what carrier and hour say of the route."""
    nulls = (twins.draw(101, 1000, seed) for seed in range(5))
    notes = [null.cmi.test(*roles).note.item() for null, _, roles in nulls]
    assert sum("in more detail than these rows can show" in note for note in notes) >= 4
