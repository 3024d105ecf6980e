"""A page of rectangles and text at true size, as PDF or SVG. Lengths are mm from the top left."""

from dataclasses import dataclass
from html import escape
from typing import NamedTuple

_POINTS_PER_MM = 72 / 25.4
LARGEST_PAGE_MM = 5080  # PDF's limit of 200 inches


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float


class Label(NamedTuple):
    """ASCII text whose baseline begins at (x, y), and runs to the right or down the page."""

    x: float
    y: float
    size: float
    text: str
    downward: bool = False


@dataclass(frozen=True)
class Page:
    width: float
    height: float
    boxes: tuple[Box, ...]
    labels: tuple[Label, ...]

    def svg(self) -> bytes:
        width, height = _numbers(self.width), _numbers(self.height)
        lines = [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}mm" height="{height}mm" '
            f'viewBox="0 0 {width} {height}" font-family="Helvetica, Arial, sans-serif">',
            # Without it the paper is transparent, which many programs show as black.
            f'<rect width="{width}" height="{height}" fill="white"/>',
        ]
        for box in self.boxes:
            lines.append('<rect x="{}" y="{}" width="{}" height="{}"/>'.format(*map(_numbers, box)))
        for x, y, size, text, downward in self.labels:
            place = f"translate({_numbers(x, y)}){' rotate(90)' * downward}"
            lines.append(
                f'<text transform="{place}" font-size="{_numbers(size)}">{escape(text)}</text>'
            )
        return "\n".join([*lines, "</svg>\n"]).encode("ascii")

    def pdf(self) -> bytes:
        # PDF counts points from the bottom left, so the drawing is scaled and turned over.
        scale, height = f"{_POINTS_PER_MM:.9f}", self.height * _POINTS_PER_MM
        steps = [f"{scale} 0 0 -{scale} 0 {_numbers(height)} cm", "0 g"]
        steps += [f"{_numbers(*box)} re f" for box in self.boxes]
        for x, y, size, text, downward in self.labels:
            place = f"{'0 1 1 0' if downward else '1 0 0 -1'} {_numbers(x, y)}"
            string = "".join(f"\\{letter}" if letter in "\\()" else letter for letter in text)
            steps.append(f"BT /F {_numbers(size)} Tf {place} Tm ({string}) Tj ET")
        drawing = "\n".join(steps)
        return _pdf_file(
            # Asks the print dialog not to shrink the page to fit.
            "<< /Type /Catalog /Pages 2 0 R /ViewerPreferences << /PrintScaling /None >> >>",
            "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
            "<< /Type /Page /Parent 2 0 R /Contents 4 0 R /Resources << /Font << /F 5 0 R >> >> "
            f"/MediaBox [0 0 {_numbers(self.width * _POINTS_PER_MM, height)}] >>",
            f"<< /Length {len(drawing)} >>\nstream\n{drawing}\nendstream",
            # Every reader has this font, so none is embedded.
            "<< /Type /Font /Subtype /Type1 /BaseFont /Helvetica /Encoding /WinAnsiEncoding >>",
        )


def _pdf_file(*objects: str) -> bytes:
    """The objects, numbered from 1 with the catalogue first, and the table of their places."""
    text, table = "%PDF-1.6\n", "0000000000 65535 f \n"
    for number, content in enumerate(objects, 1):
        table += f"{len(text):010d} 00000 n \n"
        text += f"{number} 0 obj\n{content}\nendobj\n"
    size = len(objects) + 1
    ending = f"trailer\n<< /Size {size} /Root 1 0 R >>\nstartxref\n{len(text)}\n%%EOF\n"
    return f"{text}xref\n0 {size}\n{table}{ending}".encode("ascii")


def _numbers(*values: float) -> str:
    """Without exponents, which PDF does not read."""
    return " ".join(f"{value:.4f}".rstrip("0").rstrip(".") for value in values)
