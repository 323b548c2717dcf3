"""Cells grouped by shape: the cell in lower case, with every digit written as 9.

A million numbers or times have only a handful of shapes. Each shape is understood once, by a
regular expression, and then all its cells are converted together.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mariotte.daq.files.grid import Cells, Indices

_SHAPING = bytes(range(256)).lower().translate(bytes.maketrans(b"012345678", b"9" * 9))
_CHUNK = 200_000


@dataclass(frozen=True, eq=False)
class Group:
    shape: bytes
    rows: Indices
    codes: NDArray[np.uint8]
    """The cells' bytes, one cell to a row."""

    def integers(self, span: tuple[int, int]) -> NDArray[np.int64]:
        """The number that the digits in this span spell; 0 where the span is empty."""
        total = np.zeros(len(self.rows), np.int64)
        for place in range(*span):
            total = total * 10 + (self.codes[:, place] - ord("0"))
        return total


def shape_of(cell: str) -> bytes:
    return cell.encode(errors="replace").translate(_SHAPING)


def by_shape(cells: Cells) -> Iterator[Group]:
    width = -(-cells.itemsize // 8) * 8
    for start in range(0, len(cells), _CHUNK):
        packed = cells[start : start + _CHUNK].astype(f"S{width}").tobytes()
        codes = np.frombuffer(packed, np.uint8).reshape(-1, width)
        words = np.frombuffer(packed.translate(_SHAPING), np.uint64).reshape(len(codes), -1)
        order = np.lexsort(words.T)
        changes = np.flatnonzero((words[order[1:]] != words[order[:-1]]).any(axis=1)) + 1
        for rows in np.split(order, changes):
            yield Group(words[rows[0]].tobytes().rstrip(b"\0"), rows + start, codes[rows])
