"""Reading the output of OTIS, to compare with ours."""

import re

import numpy as np


def otis_table(text):
    """A solute or sorption file. Fortran prints a three-digit exponent without its E."""
    lines = re.sub(r"(?<=\d)([-+]\d{3})", r"E\1", text).splitlines()
    return np.array([line.split() for line in lines if line.strip()], dtype=float)
