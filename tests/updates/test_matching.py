"""Matching entries by their hashes, against a plain transcription."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from otpipe.jobs.collection.matching import _match_by_values, _one_to_one

COLLECTIONS = st.dictionaries(st.integers(0, 8), st.integers(0, 3), min_size=1)


@given(COLLECTIONS, COLLECTIONS)
def test_a_namesake_comes_first_then_a_free_entry_then_a_copy(old, new):
    names, values = list(old), list(old.values())
    expected = [names.index(name) if old.get(name) == new[name] else -1 for name in new]
    for place, value in enumerate(new.values()):
        alike = [index for index, each in enumerate(values) if each == value]
        if expected[place] < 0 and alike:
            expected[place] = next((index for index in alike if index not in expected), alike[0])

    prints = [np.array([10 * name + each[name] for name in each]) for each in (new, old)]
    places = _one_to_one(*prints)
    _match_by_values(places, np.array(list(new.values())), np.array(values))
    assert places.tolist() == expected
