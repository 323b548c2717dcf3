"""Printing where the encoding lacks some of our signs, as that of a pipe on Windows does."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "mariotte.spelling"
_SPELLINGS = {
    "α": "alpha",
    "δ": "delta ",
    "Δ": "delta ",
    "λ": "lambda",
    "ρ": "rho ",
    "μ": "u",
    "°": "deg",
    "±": "+/-",
    "×": "x",
    "·": "*",
    "−": "-",
    "–": "-",
    "’": "'",
}


def spell_out_missing_signs() -> None:
    """From now on, on standard output and standard error."""
    codecs.register_error(_HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(sign: str) -> str:
    """Decomposed, ³ is 3, µ is the Greek letter, and Ř is R with an accent."""
    parts = (p for p in unicodedata.normalize("NFKD", sign) if not unicodedata.combining(p))
    return "".join(part if part.isascii() else _SPELLINGS.get(part, "?") for part in parts)
