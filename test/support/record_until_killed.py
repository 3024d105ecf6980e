"""Records and undoes boards without pause, and prints each step once it has been reported.

Writes to the file are announced too. Given a place by name, it kills itself there.
"""

import os
import signal
import sys
from itertools import count

from recorded_boards import driver_frame, found, held, recording, stamp

from tof_grid_detector.bags.mcap_writer import McapWriter


def say(*words):
    sys.stdout.write(" ".join(map(str, words)) + "\n")
    sys.stdout.flush()


def announced(write):
    def announcing(*arguments):
        say("writing", 0)
        write(*arguments)
        say("written", 0)

    return announcing


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_half_way(writer, data, write=McapWriter._write_at_end):
    write(writer, data[: len(data) // 2])
    die()


if __name__ == "__main__":
    recorder, detection = recording(sys.argv[1], "all"), found(held())
    McapWriter._write_at_end = announced(McapWriter._write_at_end)
    McapWriter.rewind = announced(McapWriter.rewind)
    for number in count():
        if (number, sys.argv[2]) in ((3, "after a board"), (4, "after an undo")):
            die()
        if number == 4 and sys.argv[2] == "within":
            McapWriter._write_at_end = announced(die_half_way)
        [kept] = recorder.offer(driver_frame(stamp(number)), detection)
        say("kept", kept.stamp_ns)
        if number % 5 == 3:
            say("undoing", kept.stamp_ns)
            say("undone", recorder.undo().kept.stamp_ns)
