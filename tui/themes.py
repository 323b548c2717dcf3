"""Two themes. Every colour of text has a contrast of at least 7 to 1 on its background."""

from textual.theme import Theme


def _theme(name: str, *, dark: bool, paper: str, ink: str, hues: dict[str, str]) -> Theme:
    curves = [hues[hue] for hue in ("blue", "amber", "green", "purple")]
    return Theme(
        name=name,
        dark=dark,
        background=paper,
        surface=paper,
        panel=paper,
        foreground=ink,
        primary=hues["blue"],
        success=hues["green"],
        warning=hues["amber"],
        error=hues["red"],
        variables={f"curve-{index}": colour for index, colour in enumerate(curves)}
        | {"input-selection-background": f"{hues['blue']} 30%", "scrollbar": ink},
    )


CURVE_COLOURS = 4

SUN = _theme(
    "sun",
    dark=False,
    paper="#ffffff",
    ink="#000000",
    hues={
        "blue": "#0033bb",
        "amber": "#843f00",
        "green": "#005f1e",
        "purple": "#80008f",
        "red": "#af0000",
    },
)
NIGHT = _theme(
    "night",
    dark=True,
    paper="#000000",
    ink="#f0f0f0",
    hues={
        "blue": "#70c0ff",
        "amber": "#ffc040",
        "green": "#60e080",
        "purple": "#f0a0ff",
        "red": "#ff7070",
    },
)
