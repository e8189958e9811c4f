import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from locomode.labelling.hindsight import DOUBTFUL, hindsight


def of(modes, confidence=0.9, trusted=None, streaming=False):
    probabilities = np.where(np.eye(3)[modes], confidence, (1 - confidence) / 2)
    return hindsight(probabilities, np.ones(len(modes), bool) if trusted is None else trusted, 0.025, streaming)


@given(st.integers(0, 2**32 - 1))
def test_flicker_is_mended_and_only_the_change_stays_in_doubt(seed):
    random, true = np.random.default_rng(seed), np.repeat([0, 1, 0], 160)
    found = of(np.where(random.random(480) < 0.08, random.integers(3, size=480), true))
    far = abs(np.arange(480)[:, None] - [160, 320]).min(1) > 15
    assert (found[far] == true[far]).all() and (found == DOUBTFUL).any()


def test_a_brief_run_a_faint_one_and_strange_input_are_doubtful():
    assert set(of(np.repeat([0, 2, 0], [100, 30, 100]), 0.999)[100:130]) == {DOUBTFUL}
    assert set(of([1] * 200, 0.6)) == {DOUBTFUL}
    assert (of([1] * 200, trusted=np.arange(200) < 120) == np.repeat([1, DOUBTFUL], [120, 80])).all()


def test_the_lag_of_a_model_with_a_memory_is_taken_off():
    first = [np.argmax(of(np.repeat([0, 1], 100), streaming=streaming) == 1) for streaming in (False, True)]
    assert first[0] - first[1] == 6


def test_a_model_that_wavers_between_its_commonest_mode_and_another_is_not_confirmed_in_the_commonest():
    wavering = np.tile([0, 0, 0, 1, 1], 32)
    assert 0 not in of(np.r_[[0] * 500, wavering, [0] * 500], 0.8)[520:640]
