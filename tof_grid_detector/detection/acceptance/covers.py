"""Telling the end of a pattern from the edge of something that hides the rest of it.

A print is made alike all round, so a cover shows as one side that is unlike the others. It is
nearer than the board; or it has a grey of its own, and cuts the outer squares short or askew.
"""

from statistics import median

from ..kernels.watching import observe
from .lines import Finding
from .sides import FULL_LENGTH, Side

# How far a side's surround may differ from the others' on one print, in shares of the contrast.
_SAME_GREY, ALIKE_GREY = 0.05, 0.1  # as a rule; and at most, where noise doubles it
_GREY_PER_ROUGHNESS = 2.0
_MIN_GLARE = 0.5  # so much brighter than the others, it is a strip of glare
_MIN_WHITE = 0.75  # a margin, with room for uneven light
_MIN_RIDGE = 0.25  # a margin of one pixel shows at least this much
_SAME_LENGTH = 0.11  # squares; a printer or a knife trims opposite sides alike, a cover only one
MIN_STEP_WITH_GREY = 0.45  # of the least step that counts by itself, if the grey is amiss too


def with_covers(sides: list[Side], steps: tuple[float, ...], roughness: float) -> list[Side]:
    """The sides, with those whose end may be a cover's edge marked as covered or unclear."""
    judged = list(sides)
    slack = ALIKE_GREY + min(_GREY_PER_ROUGHNESS * roughness, ALIKE_GREY)
    for n, side in enumerate(sides):
        if side.finding is not Finding.ENDS:
            continue
        others = [k for k in range(4) if k != n and sides[k].finding is Finding.ENDS]
        # A raised frame, or a room so far that its distance wraps round, is nearer all round.
        step = steps[n] - sorted([0.0, 0.0, *(steps[k] for k in others if steps[k] > 0)])[-2]
        observe("cover", n, step)
        short = side.length < FULL_LENGTH
        if side.straight and not (short or step > MIN_STEP_WITH_GREY):
            continue
        off = abs(side.surround - median([sides[k].surround for k in others] or [1.0]))
        unlike = _is_unlike(side, [sides[k] for k in others], slack)
        amiss = unlike or (short and (off > _SAME_GREY or side.surround < _MIN_WHITE))
        is_trim = abs(side.length - sides[n - 2].length) < _SAME_LENGTH
        askew = not side.straight and side.surround < _MIN_WHITE
        is_room = steps[n] < -1
        if step > (MIN_STEP_WITH_GREY if amiss else 1):
            judged[n] = side._replace(finding=Finding.COVERED)
        elif unlike and not is_room and ((short and not is_trim) or askew):
            judged[n] = side._replace(finding=Finding.UNCLEAR)
    return judged


def _is_unlike(side: Side, others: list[Side], slack: float) -> bool:
    """Whether the other sides agree on their surround or their length, and this one does not."""
    greys, short = [other.surround for other in others], side.length < FULL_LENGTH
    if all(grey > _MIN_WHITE for grey in greys) and side.surround > max([1, *greys]) + _MIN_GLARE:
        return short
    thin_margin = min(side.ridge, side.surround + side.ridge) > _MIN_RIDGE
    alone_short = short and all(other.length > FULL_LENGTH for other in others)
    # Blur makes a margin read lighter than the squares, and a pale cover as light as they are.
    white = max(1, min(greys, default=1) + _SAME_GREY) if alone_short else 1
    if thin_margin or side.surround > white - slack:
        return False
    if all(grey > _MIN_WHITE for grey in greys):
        return True
    if sum(abs(side.surround - grey) < slack for grey in greys) >= 2:
        return False
    return max(greys) - min(greys) < slack or alone_short
