"""The methods for samples taken through time at one station."""

import dataclasses
from dataclasses import dataclass
from typing import cast

import numpy as np

from mariotte.analysis.curve import Array
from mariotte.analysis.errors import InputError
from mariotte.analysis.injection import Injection
from mariotte.analysis.results import Estimate, Notice
from mariotte.analysis.species import Mass
from mariotte.analysis.transport.fit import fit_station
from mariotte.analysis.transport.inlets import inlet_of
from mariotte.analysis.transport.result import TransportFit, model_of
from mariotte.analysis.uptake.breakthrough import FEWEST_SAMPLES, Breakthrough, breakthrough
from mariotte.analysis.uptake.partition import Partition, partition_uptake
from mariotte.analysis.uptake.profile import Profile
from mariotte.analysis.uptake.reactions import Process, ReactionFit, fit_reaction
from mariotte.analysis.uptake.slug import SlugUptake, slug_uptake
from mariotte.analysis.uptake.spiral import Channel, Uptake
from mariotte.analysis.uptake.statistics import as_estimate, inverse, product
from mariotte.cli.uptake.options import NutrientOptions
from mariotte.cli.uptake.release import NutrientDose, NutrientRelease
from mariotte.cli.uptake.samples import BACKGROUND, CURVE, UNKNOWN, Samples

_ENOUGH_BACKGROUNDS = 3
_ENOUGH_FOR_HYDRAULICS = 50
_DISCHARGE_ERROR = 0.05
"""Allowed for a discharge that stands in for the conservative tracer."""


@dataclass(frozen=True, eq=False)
class CurveStudy:
    curve: Breakthrough
    injected_ratio: Estimate
    start_s: float | None
    uptake: Uptake
    slug: SlugUptake | None
    partition: Partition | None
    transport: TransportFit | None
    reactions: tuple[ReactionFit, ...]
    notices: tuple[Notice, ...]


def curve_rows(samples: Samples, release: NutrientRelease) -> Samples | None:
    """The rows at the lowest station that has a curve, or at the one that --distance names."""
    timed = np.isin(samples.phase, (CURVE, UNKNOWN)) & np.isfinite(samples.time_s)
    distance_m = np.nan_to_num(samples.distance_m, nan=release.distance_m or -1.0)
    places_m, counts = np.unique(distance_m[timed], return_counts=True)
    places_m = places_m[counts >= FEWEST_SAMPLES]
    if not len(places_m):
        return None
    place_m = release.distance_m if release.distance_m in places_m else places_m[-1]
    if place_m is None or place_m <= 0:
        raise InputError(
            'Say how far below the injection the samples were taken: --distance "50 m".'
        )
    rows = dataclasses.replace(samples, distance_m=distance_m, notices=())
    rows = rows.only(distance_m == place_m)
    if len(places_m) > 1:
        message = f"Of the stations with a curve, that at {place_m:g} m was used. See --distance."
        rows = rows.noting("several_curves", message)
    return rows


def study_curve(
    rows: Samples,
    release: NutrientRelease,
    options: NutrientOptions,
    dose: NutrientDose,
    profile: Profile | None,
) -> CurveStudy:
    curve, channel = _breakthrough(rows, options), release.channel(options)
    kind = _kind(curve, release.injection, options)
    if rows.tracer is None:
        ratio = _ratio_by_discharge(curve, channel, dose.added_g(), kind, options)
    else:
        ratio = profile.ratio_at_injection if profile else dose.needed_ratio()
    transport, doubts = None, cast(tuple[Notice, ...], ())
    if kind == "constant" or options.processes:
        transport, doubts = _transport(curve, release, kind)
    if transport and kind == "constant":
        channel = _gauged(profile.uptake.channel if profile else channel, transport, dose.flux())
        loss_per_m = profile.uptake.loss_per_m if profile else None
        partition = partition_uptake(curve, transport, ratio, channel, loss_per_m=loss_per_m)
        slug, uptake, notices = None, partition.uptake, partition.notices
    else:
        by_sample = rows.tracer is not None and rows.pool_mg_l is None
        by_sample &= rows.nutrient.scale is not None
        slug = slug_uptake(curve, ratio, channel, added_g=dose.added_g(), by_sample=by_sample)
        partition, uptake, notices = None, slug.uptake, slug.notices
    processes = dict.fromkeys(("first-order", *options.processes) if options.processes else ())
    reactions = tuple(
        fit_reaction(curve, transport, ratio, cast(Process, name))
        for name in processes
        if transport
    )
    notices += (*doubts, *(n for each in reactions for n in each.notices), *_left_out(rows).notices)
    start_s = release.injection.start_s
    return CurveStudy(curve, ratio, start_s, uptake, slug, partition, transport, reactions, notices)


def _left_out(rows: Samples) -> Samples:
    incomplete = np.isnan(rows.nutrient_mg_l) | (np.isnan(rows.time_s) & (rows.phase != BACKGROUND))
    if rows.tracer is not None:
        incomplete |= np.isnan(rows.conservative)
    incomplete &= rows.number != ""
    return rows.without(incomplete, "incomplete", "for want of a time or a concentration")


def _breakthrough(rows: Samples, options: NutrientOptions) -> Breakthrough:
    before = rows.phase == BACKGROUND
    if before.sum() < _ENOUGH_BACKGROUNDS and np.isfinite(rows.time_s[before]).all():
        before[:] = False  # They will count among the samples before the rise.
    ambient_mg_l = options.ambient_mg_l if rows.pool_mg_l is None else None
    ambient_mg_l = _background(ambient_mg_l, rows.nutrient_mg_l[before])
    tracer, background = rows.nutrient_mg_l, ambient_mg_l
    if rows.tracer is not None:
        tracer = rows.conservative
        background = _background(options.conservative_background, tracer[before])
    curve = breakthrough(
        float(rows.distance_m[0]),
        rows.time_s,
        tracer,
        rows.nutrient_mg_l,
        conservative_background=background,
        ambient_mg_l=ambient_mg_l,
    )
    if options.ambient_mg_l is None and before.any():
        return dataclasses.replace(curve, background_samples=int(before.sum()))
    return curve


def _background(given: float | None, marked: Array) -> float | None:
    if given is None and np.isfinite(marked).any():
        return float(np.nanmedian(marked))
    return given


def _kind(curve: Breakthrough, injection: Injection, options: NutrientOptions) -> str:
    if options.method:
        return "slug" if options.method == "slug" else "constant"
    if injection.kind in ("slug", "constant"):
        return injection.kind
    return "slug" if curve.has_fallen or isinstance(options.added, Mass) else "constant"


def _ratio_by_discharge(
    curve: Breakthrough,
    channel: Channel,
    added_g: float | None,
    kind: str,
    options: NutrientOptions,
) -> Estimate:
    """The nutrient is its own tracer, and the discharge says how much should have come."""
    if kind != "slug" or not added_g or channel.discharge_m3_s is None or options.processes:
        raise InputError(
            "There is no conservative tracer. Name its column with --conservative. Without one, "
            "only a slug's whole curve can be used, and that needs --discharge and --added."
        )
    wave = slice(curve.foot, None)
    area = float(np.trapezoid(curve.conservative[wave], curve.time_s[wave]))
    if area <= 0:
        raise InputError("The nutrient is not above its background. Check --ambient.")
    allowed = Estimate.from_log_error(added_g / area, _DISCHARGE_ERROR)
    return product(allowed, inverse(as_estimate(channel.discharge_m3_s)))


def _transport(
    curve: Breakthrough, release: NutrientRelease, kind: str
) -> tuple[TransportFit, tuple[Notice, ...]]:
    """A probe's many readings give the hydraulics where there are any, and else the samples do."""
    station = release.station_at(curve.distance_m)
    measured = (curve.time_s, curve.conservative)
    if station and station.fit and station.fit_from is None:
        inlet, hold = model_of(station.fit).inlet, station.fit.hydraulics()
        return fit_station(*measured, inlet, curve.distance_m, hold=hold), station.fit.notices
    poured = dataclasses.replace(release.injection, kind="slug" if kind == "slug" else "constant")
    known = inlet_of(poured)
    if known is None:
        raise InputError(
            "Fitting a curve needs the time at which the injection began. Add --start."
        )
    unstopped = kind == "constant" and poured.stop_s is None and curve.has_fallen
    fit = fit_station(*measured, known, curve.distance_m, free=("stop_s",) if unstopped else ())
    few = len(curve.time_s) < _ENOUGH_FOR_HYDRAULICS
    return fit, (*fit.notices, *([_FROM_SAMPLES] if few else []))


_FROM_SAMPLES = Notice(
    "hydraulics_from_samples",
    "The hydraulics come from these few samples, and the rates' intervals take them as exact. A "
    "probe's record of the tracer (--log) would make the rates far surer.",
)


def _gauged(channel: Channel, transport: TransportFit, flux: Estimate | None) -> Channel:
    if channel.discharge_m3_s is None and flux and transport.amplitude:
        discharge = product(flux, inverse(transport.amplitude))
        return dataclasses.replace(channel, discharge_m3_s=discharge)
    return channel
