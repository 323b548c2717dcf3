"""A grid of character cells to draw on, with lines in braille dots: two across and four down."""

import numpy as np
from numpy.typing import ArrayLike
from rich.segment import Segment
from rich.style import Style
from textual.strip import Strip

from mariotte.analysis.curve import Array

_BRAILLE = 0x2800
_DOTS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]], np.uint32)


class Canvas:
    """Places are in cells from the top left. What falls outside is left out."""

    def __init__(self, columns: int, rows: int, plain: Style) -> None:
        self._signs = np.full((rows, columns), ord(" "), np.uint32)
        self._inks = np.zeros((rows, columns), np.intp)
        self._styles = [plain]

    def put(self, columns: ArrayLike, rows: ArrayLike, sign: str, style: Style) -> None:
        x, y = np.broadcast_arrays(np.floor(columns).astype(int), np.floor(rows).astype(int))
        inside = self._inside(x, y)
        self._signs[y[inside], x[inside]] = ord(sign)
        self._inks[y[inside], x[inside]] = self._ink(style)

    def write(self, column: int, row: int, text: str) -> None:
        """Whole, or not at all."""
        if 0 <= column <= self._signs.shape[1] - len(text):
            self._signs[row, column : column + len(text)] = [ord(sign) for sign in text]

    def line(self, columns: Array, rows: Array, within: tuple[int, int], style: Style) -> None:
        """Through these points, between these columns. Lines that share a cell both show."""
        x, y = np.floor(columns * 2), np.floor(rows * 4)
        lengths = np.maximum(abs(np.diff(x)), abs(np.diff(y)))
        along = np.append(0, np.cumsum(lengths))
        steps = np.arange(along[-1] + 1)
        dots_x, dots_y = (np.rint(np.interp(steps, along, each)).astype(int) for each in (x, y))
        kept = self._inside(dots_x // 2, dots_y // 4)
        kept &= (dots_x >= 2 * within[0]) & (dots_x < 2 * within[1])
        dots_x, dots_y = dots_x[kept], dots_y[kept]
        cells = dots_y // 4, dots_x // 2
        signs = self._signs[cells]
        self._signs[cells] = np.where(signs >> 8 == _BRAILLE >> 8, signs, _BRAILLE)
        np.bitwise_or.at(self._signs, cells, _DOTS[dots_y % 4, dots_x % 2])
        self._inks[cells] = self._ink(style)

    def strips(self) -> list[Strip]:
        strips = []
        for signs, inks in zip(self._signs, self._inks, strict=True):
            text = signs.astype("<u4").tobytes().decode("utf-32-le")
            ends = [*(np.flatnonzero(np.diff(inks)) + 1).tolist(), len(text)]
            runs = zip([0, *ends], ends, strict=False)
            strips.append(
                Strip([Segment(text[a:b], self._styles[inks[a]]) for a, b in runs], len(text))
            )
        return strips

    def _inside(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        rows, columns = self._signs.shape
        return (x >= 0) & (x < columns) & (y >= 0) & (y < rows)

    def _ink(self, style: Style) -> int:
        self._styles.append(self._styles[0] + style)
        return len(self._styles) - 1
