import pytest
from hypothesis import given
from hypothesis import strategies as st

from tof_grid_detector.ros.shared.backlog import Backlog


def consume(arrivals, durations_s, capacity=32):
    """The items taken, where arrivals[i] items come while the i-th takes durations_s[i]."""
    now_s, count, taken = 0.0, 1, []
    backlog = Backlog(capacity, lambda: now_s)
    backlog.put(0)
    steps = zip(arrivals, durations_s, strict=True)
    for item in backlog:
        taken.append(item)
        arrived, duration_s = next(steps, (None, 0.002))
        now_s += duration_s
        if arrived is None:
            backlog.close()
        for _ in range(arrived or 0):
            backlog.put(count)
            count += 1
    assert len(taken) + backlog.dropped == count
    return taken, count


@pytest.mark.parametrize("before", [0, 20])
def test_one_stall_costs_no_frames(before):
    taken, count = consume([1] * before + [25], [0.002] * before + [0.5])
    assert taken == list(range(count))


def test_a_slow_consumer_gets_the_newest():
    assert consume([6] * 5, [0.2] * 5)[0] == [0, 1, 2, 18, 24, 30]


@pytest.mark.parametrize("duration_s", [0.001, 10.0])
def test_two_may_always_wait(duration_s):
    assert consume([2, 1, 1], [duration_s] * 3)[0] == [0, 1, 2, 3, 4]


@given(st.lists(st.tuples(st.integers(1, 50), st.floats(0, 1)), min_size=1, max_size=20))
def test_order_is_kept_and_the_last_is_never_dropped(steps):
    taken, count = consume(*zip(*steps, strict=True), capacity=8)
    assert taken == sorted(set(taken)) and taken[-1] == count - 1
