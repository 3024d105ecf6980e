"""Records and undoes boards without pause, and prints each step once it has been reported."""

import sys
from itertools import count

from recorded_boards import driver_frame, found, held, recording, stamp


def say(*words):
    sys.stdout.write(" ".join(map(str, words)) + "\n")
    sys.stdout.flush()


if __name__ == "__main__":
    recorder, detection = recording(sys.argv[1], "all"), found(held())
    say("ready", 0)
    for number in count():
        [kept] = recorder.offer(driver_frame(stamp(number)), detection)
        say("kept", kept.stamp_ns)
        if number % 5 == 3:
            say("undoing", kept.stamp_ns)
            say("undone", recorder.undo().kept.stamp_ns)
