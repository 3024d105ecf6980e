import pytest

from tof_grid_detector.frames.name_words import frame_number_ns


@pytest.mark.parametrize("name", ["0007", "7", "left_007", "cam1_0007", "0007_cam1", "cam1-7"])
def test_frame_numbers_as_people_write_them(name):
    assert frame_number_ns(name) == 7 * 10**9


def test_a_name_without_a_number_is_refused():
    with pytest.raises(ValueError, match="'board' has no frame number"):
        frame_number_ns("board")
