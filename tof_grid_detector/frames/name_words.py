"""What the words in a topic's or a file's name say about its content."""

import re

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_WORDS_BY_CONTENT = {
    "amplitude": "amplitude amp ampl intensity ir nir infra infrared ab gray grey brightness",
    "radial": "distance dist range radial",
    "z": "depth z",
    "colour": "color colour rgb bgr",
    "other": "confidence conf mask noise disparity overlay explain "
    "colored coloured colorized colormap",
}
_CONTENT = {word: kind for kind, words in _WORDS_BY_CONTENT.items() for word in words.split()}
DISTANCE_CONTENTS = ("radial", "z")


def split_name(name: str) -> tuple[str | None, str]:
    """The content that the last telling word names, and the name without that word."""
    words = [(_content(word[0]), word) for word in _WORD.finditer(name)]
    told = [(content, word) for content, word in words if content]
    if not told:
        return None, name
    content, last = told.pop()
    start, end = last.span()
    if told and not name[told[-1][1].end() : start].strip("_-. "):
        if told[-1][0] == content:  # grey_ir
            start = told[-1][1].start()
        elif told[-1][0] in DISTANCE_CONTENTS and content == "colour":  # a picture of the depth
            content = "other"
    return content, "_".join(filter(None, (name[:start].strip("_-. "), name[end:].strip("_-. "))))


def _content(word: str) -> str | None:
    word = word.lower()
    return _CONTENT.get(re.sub(r"(image|img|map)?s?$", "", word) or word)
