"""How many boards were found, and why the other frames had none."""

from collections import Counter, defaultdict

from ..detection import Detection, Status

_MAX_REASONS = 50  # kept for each status; reasons may hold numbers, so there is no end to them
_SHOWN_REASONS = 3  # for each status, so that the summary fits a screen


class Summary:
    def __init__(self) -> None:
        self._statuses: Counter[Status] = Counter()
        self._reasons: dict[Status, Counter[str]] = defaultdict(Counter)

    def add(self, detection: Detection) -> None:
        self._statuses[detection.status] += 1
        reasons = self._reasons[detection.status]
        if detection.reason in reasons or len(reasons) < _MAX_REASONS:
            reasons[detection.reason] += 1

    def lines(self, title: str, expected: int) -> list[str]:
        frames, found = self._statuses.total(), self._statuses[Status.FOUND]
        lost = f"; {expected - frames} more could not be read" if expected > frames else ""
        lines = [f"{title}: board found in {found} of {frames} frame{'s' * (frames != 1)}{lost}"]
        for status, count in self._statuses.most_common():
            if status is Status.FOUND:
                continue
            shown = self._reasons[status].most_common(_SHOWN_REASONS)
            if rest := count - sum(times for _, times in shown):
                shown.append(("other reasons of this kind", rest))
            lines += [f"{times:6}  {status.value}: {reason}" for reason, times in shown]
        return lines
