"""Every reasonable form of an action is taken, and a bad one changes nothing."""

import numpy as np
import pytest

from carshare_env import CarShareError


def steps_with(driver, action):
    driver.reset(0)
    return [driver.step(action) for _ in range(5)]


def prices_of(steps):
    return {info["price"] for step in steps for info in step.infos}


def test_forms_of_one_action(make):
    driver = make(lanes=1)
    value = 1 if driver.discrete else -0.5
    dtypes = [np.float16, np.float32, np.float64, ">f4"]
    if driver.discrete:
        dtypes += [np.uint8, np.int32, np.int64]
    forms = [value, float(value), [value], (value,), [[value]]]
    for dtype in dtypes:
        array = np.array(value, dtype)
        forms += [array[()], array, array.reshape(1), array.reshape(1, 1), (array, None)]

    expected = steps_with(driver, driver.action(1))
    assert prices_of(expected) == {0.25}
    for form in forms:
        assert steps_with(driver, form) == expected, repr(form)


@pytest.mark.parametrize("kind", ["vector", "sb3"])
def test_forms_of_a_batch(make):
    driver = make()
    values = [0, 1, 3] if driver.discrete else [-1, -0.5, 0.5]
    read_only = np.array(values)
    read_only.flags.writeable = False
    forms = [
        values,
        tuple(values),
        [[value] for value in values],
        [np.array([value]) for value in values],
        np.array(values, np.float32)[:, np.newaxis],
        np.array(values, np.float16),
        np.array(values).repeat(2)[::2],
        np.array(values[::-1])[::-1],
        read_only,
    ]
    expected = steps_with(driver, np.array(values))
    assert [info["price"] for info in expected[0].infos] == [0, 0.25, 0.75]
    for form in forms:
        assert steps_with(driver, form) == expected, repr(form)


def test_raw_output_of_predict(make, untrained_model):
    driver = make()
    observations = driver.reset(0)
    output = untrained_model(driver.keywords["price_levels"]).predict(
        observations if driver.batched else observations[0]
    )
    wanted = np.ravel(output[0] / 4 if driver.discrete else (output[0] + 1) / 2)
    for form in (output, output[0]):
        assert [info["price"] for info in driver.step(form).infos] == pytest.approx(wanted)


@pytest.mark.parametrize("price_levels", [None])
@pytest.mark.parametrize("beyond", [1.001, 7, 1e300, np.inf])
def test_out_of_range_is_clipped(make, beyond):
    driver = make(min_price=0.2, max_price=0.7)
    for sign, level, price in ((-1, 0, 0.2), (1, 4, 0.7)):
        clipped = steps_with(driver, np.full(driver.lanes, sign * beyond))
        assert prices_of(clipped) == {price}
        assert clipped == steps_with(driver, driver.action(level))


def test_the_callers_array_is_not_changed(make):
    driver = make()
    action = np.full(driver.lanes, 3.0)
    steps_with(driver, action)
    assert (action == 3).all()


def test_a_bad_action_is_named_and_changes_nothing(make):
    driver, undisturbed = make(), make()
    lanes = driver.lanes

    def in_last_lane(value):
        """The lanes before it have good actions, and must not have moved either."""
        values = [0] * (lanes - 1) + [value]
        return [values, np.array(values), *([] if driver.batched else [value])]

    bad = {
        "NaN": [*in_last_lane(float("nan")), np.full((lanes, 1), np.nan, np.float32)],
        "shape": [[], np.zeros(lanes + 1), np.zeros((lanes, 2)), np.zeros((lanes, 1, 1))],
        "must be a number": [None, "1", {}, [[0], [0, 0]], np.ones(lanes, bool), [1j] * lanes],
    }
    if driver.batched:
        bad["shape"] += [0, np.zeros(1), np.zeros((1, lanes))]
    if driver.discrete:
        unknown = (-1, 5, np.int64(5), 0.5, np.inf, 2**62)
        bad["from 0 to 4"] = [form for level in unknown for form in in_last_lane(level)]

    driver.reset(0)
    undisturbed.reset(0)
    for words, actions in bad.items():
        for action in actions:
            with pytest.raises(CarShareError, match=words) as caught:
                driver.step(action)
            assert "\n" not in str(caught.value)
            assert driver.play(2) == undisturbed.play(2), repr(action)


def test_a_tensor_is_taken_even_if_it_has_gradients(make):
    torch = pytest.importorskip("torch")
    driver = make()
    expected = steps_with(driver, driver.action(1))
    for gradients in (False, True):
        tensor = torch.tensor(driver.action(1), dtype=torch.float32, requires_grad=gradients)
        assert steps_with(driver, tensor) == expected
