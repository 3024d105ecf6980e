"""Which of a rig's pictures go together."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tof_grid_detector.frames.files.shared_names import moment_numbers

NUMBERED = [
    "{n}",
    "{n:04d}",
    "shot-{n}",
    "sr4000_{n:03d}",
    "{n}_cam1",
    "cam2.{n:03d}",
    "2024-05-01 D435_{n}_640x480",
    "bild_größe{n}",
]


def pairs(left, right):
    ours, theirs = moment_numbers([left, right])
    assert len(set(ours)) == len(left) and len(set(theirs)) == len(right)
    return {(a, right[theirs.index(at)]) for a, at in zip(left, ours, strict=True) if at in theirs}


def check(left, right, left_frames, right_frames):
    names = [left(n) for n in left_frames], [right(n) for n in right_frames]
    assert pairs(*names) == {(left(n), right(n)) for n in set(left_frames) & set(right_frames)}


@given(*[st.sampled_from(NUMBERED)] * 2, *[st.sets(st.integers(0, 30), min_size=2)] * 2)
def test_any_two_numberings_match_whatever_is_missing(left, right, left_frames, right_frames):
    check(lambda n: left.format(n=n), lambda n: right.format(n=n), left_frames, right_frames)


def clock(n):
    return f"12-{n // 4:02d}-{n % 4 * 15:02d}"


def place(n):
    return f"{('near', 'far', 'Tilted')[n // 4]}_{n % 4}"


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (lambda n: f"cam1_2024-05-01_{clock(n)}", lambda n: f"cam2_{clock(n)}"),
        (lambda n: f"left_{place(n)}", lambda n: f"{place(n).upper()} right"),
        (lambda n: "abcdefghijkl"[n], lambda n: "abcdefghijkl"[n]),
        (lambda n: f"{17 * 10**17 + n}", lambda n: f"tof_{17 * 10**17 + n}"),
        (lambda n: f"{n / 4}", lambda n: f"t{n / 4:.3f}"),
        (lambda n: f"{n}_{1700 + n}.25", lambda n: f"{n}_{1700 + n}.27"),
        (lambda n: f"{n}_{1700000 + n}", lambda n: f"{n - (n > 5)}_{1700000 + n}"),
    ],
    ids=["times", "words", "no number", "nanoseconds", "decimals", "own clocks", "slipped counter"],
)
def test_other_namings(left, right):
    check(left, right, range(1, 12), [n for n in range(11) if n != 5])


def test_strays_and_copies_do_not_upset_the_rest():
    left, right = ([f"{camera}_{n:03d}" for n in range(9)] for camera in ("sr4000", "cam2"))
    assert pairs([*left, "background", "sr4000_003 (2)"], [*right, "test"]) == set(
        zip(left, right, strict=True)
    )


def test_a_camera_needs_to_share_with_only_one_other():
    left, middle, right = moment_numbers([["a1", "a2"], ["b2", "b3"], ["c3", "c10"]])
    assert left[0] < left[1] == middle[0] < middle[1] == right[0] < right[1]


def test_names_that_come_twice_match_in_their_turn():
    left, right = moment_numbers([["1", "2", "1", "2"]] * 2)
    assert left == right == sorted(set(left))
