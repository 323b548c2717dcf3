"""The flags of ``plan``."""

from dataclasses import dataclass
from pathlib import Path

import click

from mariotte.analysis import units
from mariotte.analysis.errors import InputError
from mariotte.analysis.species import Concentration, Mass
from mariotte.cli.options import ANY_PATH, Typed, gathered, positive


@dataclass(frozen=True)
class Flags:
    discharge: float | None = None
    target: Concentration | float | None = None
    injectate: Concentration | float | None = None
    distance: float | None = None
    slug: bool = False
    rate: float | None = None
    mass: Mass | None = None
    widths: tuple[float, ...] = ()
    depths: tuple[float, ...] = ()
    float_speed: float | None = None
    earlier: Path | None = None
    duration: float | None = None
    reservoir: float | None = None
    pump_range: tuple[float, float] | None = None
    backgrounds: tuple[Concentration | float, ...] = ()
    resolution: float | None = None


def parse_strength(text: str) -> Concentration | float:
    strength = units.parse_strength(text)
    _check_amount(strength.mg_l if isinstance(strength, Concentration) else strength, text)
    return strength


def parse_target(text: str) -> Concentration | float:
    try:
        return parse_strength(text)
    except InputError as error:
        raise InputError(str(error).replace(units.CONCENTRATION.example, "12 mg/L Cl")) from None


def parse_mass(text: str) -> Mass:
    mass = units.parse_mass(text)
    _check_amount(mass.kg, text)
    return mass


def _check_amount(amount: float, text: str) -> None:
    if not 1e-12 < amount < 1e12:
        raise InputError(f"{text!r} is out of range. Give an amount above zero.")


_FLOW = positive("flow", units.FLOW.parse)
_LENGTH = positive("length", units.LENGTH.parse)
_STRENGTH = Typed("strength", parse_strength)

plan_options = gathered(
    "flags",
    Flags,
    (
        click.option(
            "--discharge", type=positive("flow", units.DISCHARGE.parse), help="Your best guess."
        ),
        click.option(
            "--target",
            type=Typed("strength", parse_target),
            help='The rise wanted: "12 mg/L Cl" or "40 uS/cm".',
        ),
        click.option("--injectate", type=_STRENGTH, help='The brine, such as "238 g/L NaCl".'),
        click.option("--distance", type=_LENGTH, help="From the injection to the lowest probe."),
        click.option("--slug", is_flag=True, help="Plan a slug, whose peak is the target."),
        click.option("--rate", type=_FLOW, help="In place of a target."),
        click.option("--mass", type=Typed("mass", parse_mass), help="Of a slug, likewise."),
        click.option("--width", "widths", type=_LENGTH, multiple=True, help="May be repeated."),
        click.option("--depth", "depths", type=_LENGTH, multiple=True, help="May be repeated."),
        click.option(
            "--float-speed",
            type=positive("velocity", units.VELOCITY.parse),
            help="Of a float on the surface. With width and depth, it gives the discharge.",
        ),
        click.option("--earlier", type=ANY_PATH, help="An earlier log of this reach."),
        click.option(
            "--duration",
            type=positive("duration", units.parse_duration),
            help="Of pumping.  [default: the slowest likely plateau, and 30 min]",
        ),
        click.option(
            "--reservoir", type=positive("volume", units.VOLUME.parse), help="Its volume."
        ),
        click.option(
            "--pump-range", type=(_FLOW, _FLOW), metavar="LOW HIGH", help="The rates it can hold."
        ),
        click.option(
            "--background",
            "backgrounds",
            type=Typed("strength", units.parse_strength),
            multiple=True,
            help="The stream's own conductivity, or its chloride. Repeat it to give both.",
        ),
        click.option(
            "--resolution",
            type=positive("conductivity", units.CONDUCTIVITY.parse),
            help="The probe's smallest step.  [default: 0.5 µS/cm]",
        ),
    ),
)
