"""A copy made mid-episode continues identically and independently."""

import copy
import pickle

import pytest

STEPS = 200


def pickled_out_of_band(env):
    """As Ray does it: the arrays come back as read-only views of other memory."""
    buffers = []
    stream = pickle.dumps(env, 5, buffer_callback=buffers.append)
    return pickle.loads(stream, buffers=[bytes(buffer) for buffer in buffers])


@pytest.fixture(params=["deepcopy", "pickle", "out_of_band"])
def clone(request):
    return {
        "deepcopy": copy.deepcopy,
        "pickle": lambda env: pickle.loads(pickle.dumps(env)),
        "out_of_band": pickled_out_of_band,
    }[request.param]


def started(make, **changes):
    driver = make(arrival_rate=[20, 44], **changes)
    driver.reset(0, cars_on_hire=3)
    driver.play(7)
    return driver


def test_a_copy_continues_identically(make, clone):
    original = started(make)
    twin = original.around(clone(original.env))
    expected = started(make).play(STEPS)
    assert any(any(step.done) for step in expected)
    # Had they any state in common, the one that goes second would start from elsewhere.
    assert twin.play(STEPS) == expected
    assert original.play(STEPS) == expected


def test_a_copy_outlives_its_original(make, clone):
    original = started(make)
    twin = original.around(clone(original.env))
    original.reset(1)
    original.env.close()
    del original
    for _ in range(3):
        started(make, cars=5)  # takes over the freed memory
    assert twin.play(STEPS) == started(make).play(STEPS)


def test_a_copy_has_a_picture_of_its_own(make, clone):
    original = started(make, render_mode="ansi")
    twin = original.around(clone(original.env))
    before = original.env.render()
    assert twin.env.render() == before
    twin.play(5)
    assert original.env.render() == before != twin.env.render()
