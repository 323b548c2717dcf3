"""Applying the SOURCE flags to a recording."""

import dataclasses
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np

from mariotte.analysis.curve import Curve
from mariotte.analysis.errors import InputError
from mariotte.analysis.injection import Injection, RateStep, Slug
from mariotte.analysis.method import Method
from mariotte.analysis.results import Estimate, Notice
from mariotte.analysis.species import Concentration
from mariotte.cli.sources.source import SourceOptions
from mariotte.daq.files.stations import station_named
from mariotte.daq.files.stretches import Stretch, find_releases, in_stream
from mariotte.daq.files.windows import Timetable
from mariotte.daq.recording import Recording

_FACTOR_ERROR = 0.01
"""The standard error allowed for a factor given as a bare number: that of a good calibration."""


@dataclasses.dataclass(frozen=True)
class _Times:
    starts_s: list[float]
    stop_s: float | None
    from_s: float | None
    until_s: float | None


def apply_options(recording: Recording, options: SourceOptions, is_log: bool) -> Recording:
    """A log is one release however long it runs, so only --from and --until cut it."""
    timetable = Timetable(recording, options.layout.date_order)
    times = _placed(timetable, options)
    injection = _injection(recording.injection, options, times)
    _check_times(timetable, times, injection)
    window, notices = Stretch.between(times.from_s, times.until_s), _unanswered(recording, options)
    if not is_log:
        events_s = [injection.start_s, injection.stop_s, *(slug.time_s for slug in injection.slugs)]
        window, chosen = timetable.window(window, [t for t in events_s if t is not None])
        notices += chosen
    curves = [curve.between(window.from_s, window.until_s) for curve in recording.curves]
    if any(len(c.values) for c in recording.curves) and not any(len(c.values) for c in curves):
        raise InputError(
            "No readings lie between --from and --until. The whole record is "
            f"{timetable.flags(timetable.span)}."
        )
    if len(curves) > 1 and [station for station, _ in options.distances] == [None]:
        options, whose = _with_distance_placed(curves, options)
        notices += (whose,)
    curves = _with_station_flags(curves, options)
    if not is_log:
        curves, left_out = _of_this_release(curves, injection)
        notices += left_out
    return dataclasses.replace(
        recording,
        curves=tuple(curves),
        injection=injection,
        method=_method(recording.method, options),
        notices=notices + _unused(curves, options),
    )


def _of_this_release(
    curves: list[Curve], injection: Injection
) -> tuple[list[Curve], tuple[Notice, ...]]:
    """One sheet may hold the curves of several releases, and each has its own mass."""
    start_s = -np.inf if injection.start_s is None else injection.start_s
    present = [curve for curve in curves if len(curve.values)]
    kept = [curve for curve in present if curve.time_s[-1] >= start_s] or present
    first_to_end = min(kept, key=lambda curve: curve.time_s[-1])
    last_to_begin = max(kept, key=lambda curve: curve.time_s[0])
    if (
        len(injection.slugs) == 1
        and injection.start_s is None
        and (first_to_end.time_s[-1] < last_to_begin.time_s[0])
    ):
        raise InputError(
            f"Station {first_to_end.name} ends before {last_to_begin.name} begins, so they may "
            "not have seen the same slug. Give its --start, or choose with --station."
        )
    if len(kept) == len(curves):
        return kept, ()
    names = ", ".join(curve.name for curve in curves if curve not in kept)
    return kept, (
        Notice("stations_left_out", f"Left out, with no readings in this release: {names}."),
    )


def _placed(timetable: Timetable, options: SourceOptions) -> _Times:
    """One definite time tells which day the clock times among the others are on."""
    typed = [("--start", text) for text in options.starts]
    others = {"--from": options.from_time, "--stop": options.stop, "--until": options.until_time}
    typed += [(flag, text) for flag, text in others.items() if text]
    if not typed:
        return _Times([], None, None, None)
    anchor = next((pair for pair in typed if timetable.is_definite(pair[1])), typed[0])
    anchor_s = timetable.resolve(anchor[1], anchor[0])
    if anchor[0] in ("--stop", "--until"):
        anchor_s -= 1.0
    placed = [(flag, timetable.resolve(text, flag, anchor_s)) for flag, text in typed]
    single = dict(placed)
    starts_s = [time_s for flag, time_s in placed if flag == "--start"]
    return _Times(starts_s, single.get("--stop"), single.get("--from"), single.get("--until"))


def _check_times(timetable: Timetable, times: _Times, injection: Injection) -> None:
    span = timetable.span
    for given_s in times.starts_s:
        if not span.from_s - 2 * 86400 <= given_s <= span.until_s:
            raise InputError(
                f"--start is outside the record, which runs from {timetable.show(span.from_s)} to "
                f"{timetable.show(span.until_s)}; give the time by the same clock."
            )
    start_s, stop_s = injection.start_s, injection.stop_s
    if (
        (times.starts_s or times.stop_s is not None)
        and start_s is not None
        and stop_s is not None
        and stop_s <= start_s
    ):
        raise InputError("The injection would stop before it starts. Check --start and --stop.")
    if times.from_s is not None and times.until_s is not None and times.until_s <= times.from_s:
        raise InputError("--until is not after --from. Check the two times.")


def _injection(known: Injection, options: SourceOptions, times: _Times) -> Injection:
    pumped = bool(options.rate_m3_s or options.stop or options.injectates)
    if options.masses and pumped:
        raise InputError(
            "--mass is for a slug, and --rate, --injectate and --stop are for a constant-rate "
            "release. Give those of one kind."
        )
    if len(times.starts_s) > 1 and pumped:
        raise InputError("A constant-rate release has one --start. Give it once.")
    if options.masses or len(times.starts_s) > 1 or (known.kind == "slug" and not pumped):
        return _slugs(known, options, times.starts_s)
    recipes = [each for each in options.injectates if isinstance(each, Concentration)]
    measured = [each for each in options.injectates if not isinstance(each, Concentration)]
    if len(recipes) > 1 or len(measured) > 1:
        raise InputError("Give --injectate at most once as a recipe and once as a conductivity.")
    if options.injectates:
        known = dataclasses.replace(
            known, injectate=next(iter(recipes), None), injectate_us_cm=next(iter(measured), None)
        )
    if pumped:
        known = dataclasses.replace(known, kind="constant", slugs=())
    return _with_pump(known, options.rate_m3_s, next(iter(times.starts_s), None), times.stop_s)


def _with_pump(
    known: Injection, rate_m3_s: float | None, start_s: float | None, stop_s: float | None
) -> Injection:
    """A log's pump history is kept, with its ends moved and its rates scaled as asked."""
    steps = known.steps
    if rate_m3_s is not None:
        running = [step.rate_m3_s for step in steps if step.rate_m3_s]
        steps = tuple(
            RateStep(s.time_s, s.rate_m3_s / running[0] * rate_m3_s) for s in steps if running
        )
        known = dataclasses.replace(known, rate_m3_s=rate_m3_s, rate_checks=())
    if start_s is not None:
        in_force = [step for step in steps if step.time_s <= start_s and step.rate_m3_s][
            -1:
        ] or steps[:1]
        later = [step for step in steps[1:] if step.time_s > start_s]
        steps = (*(RateStep(start_s, step.rate_m3_s) for step in in_force), *later)
        known = dataclasses.replace(known, start_s=start_s)
    if stop_s is not None:
        running_steps = steps[:-1] if steps and not steps[-1].rate_m3_s else steps
        earlier = [step for step in running_steps if step.time_s < stop_s]
        steps = (*earlier, RateStep(stop_s, 0.0)) if earlier else ()
        known = dataclasses.replace(known, stop_s=stop_s)
    return dataclasses.replace(known, steps=steps)


def _slugs(known: Injection, options: SourceOptions, starts_s: list[float]) -> Injection:
    if not options.masses and not starts_s:
        return known
    times_s: Sequence[float | None] = starts_s or [s.time_s for s in known.slugs]
    masses = options.masses or [slug.mass for slug in known.slugs]
    if not times_s and len(masses) == 1:
        times_s = [known.start_s]
    if len(masses) == 1:
        masses = list(masses) * max(1, len(times_s))
    if masses and any(t is not None for t in times_s) and len(masses) != len(times_s):
        raise InputError(
            f"There are {len(times_s)} times for {len(masses)} masses. Give one --start for each "
            "--mass, in the same order, or one --mass for all."
        )
    slugs = sorted(
        (Slug(*pair) for pair in zip_longest(times_s, masses)), key=lambda s: s.time_s or 0.0
    )
    return Injection(
        "slug",
        start_s=slugs[0].time_s,
        slugs=tuple(slugs),
        logged=known.logged and slugs[0].time_s is not None,
    )


def _with_distance_placed(
    curves: Sequence[Curve], options: SourceOptions
) -> tuple[SourceOptions, Notice]:
    """One bare distance for several stations is that of the only one without, or of the lowest."""
    names = [curve.name for curve in curves]
    lacking = [curve for curve in curves if curve.distance_m is None]
    if len(lacking) == 1:
        chosen, why = [lacking[0].name], "the only station without one"
    else:
        chosen, why = _reached_last(lacking), "where the tracer came last"
    example = f'as in --distance "{names[0]}=90 m"'
    if not chosen:
        raise InputError(
            f"There are {len(names)} stations ({', '.join(names)}). Say whose the distance is, "
            f"{example}, or take one with --station."
        )
    message = (
        f"--distance was taken to be that of {' and '.join(chosen)}, {why}. To say otherwise, or "
        f"to add another station's, name the station, {example}."
    )
    distances = tuple((name, options.distances[0][1]) for name in chosen)
    return dataclasses.replace(options, distances=distances), Notice("distance_assumed", message)


def _reached_last(curves: Sequence[Curve]) -> list[str]:
    """By each station's largest rise. Probes on the two banks are reached together."""
    rises = {
        curve.name: max(found, key=lambda release: release.rise)
        for curve in curves
        if len(curve.values) and (found := find_releases(curve, in_stream(curve)))
    }
    last_s = max((rise.arrival_s for rise in rises.values()), default=0.0)
    return [
        name
        for name, rise in rises.items()
        if last_s - rise.arrival_s <= min(60.0, (rise.peak_s - rise.arrival_s) / 8)
    ]


def _with_station_flags(curves: Sequence[Curve], options: SourceOptions) -> list[Curve]:
    names = [curve.name for curve in curves]
    distances = _per_station(options.distances, names, "--distance")
    factors = _per_station(options.factors, names, "--factor")
    changed = []
    for curve in curves:
        curve = dataclasses.replace(curve, distance_m=distances.get(curve.name, curve.distance_m))
        if factor := factors.get(curve.name):
            curve = dataclasses.replace(
                curve, factor=Estimate.from_error(factor, factor * _FACTOR_ERROR)
            )
        if options.water_temperature_c is not None:
            temperature_c = np.full(len(curve.values), options.water_temperature_c)
            curve = dataclasses.replace(curve, temperature_c=temperature_c)
        changed.append(curve)
    return changed


def _per_station(
    given: Sequence[tuple[str | None, float]], names: list[str], flag: str
) -> dict[str, float]:
    """Values with no station are for all, or else for each in turn."""
    bare = [value for station, value in given if station is None]
    if len(bare) not in (0, 1, len(names)):
        raise InputError(
            f"{flag} is given {len(bare)} times for {len(names)} stations. Give it once for each "
            f'of {", ".join(names)}, or name the station, as in {flag} "{names[0]}=...".'
        )
    values = dict(zip(names, bare * len(names), strict=False))
    for station, value in given:
        if station is not None:
            values |= dict.fromkeys(station_named(station, names), value)
    return values


def _method(method: Method, options: SourceOptions) -> Method:
    if options.tolerance is not None:
        method = dataclasses.replace(method, tolerance=options.tolerance)
    if isinstance(options.compensation, float):
        return dataclasses.replace(
            method, compensation="linear", coefficient_per_c=options.compensation
        )
    return dataclasses.replace(method, compensation=options.compensation or method.compensation)


def _unanswered(recording: Recording, options: SourceOptions) -> tuple[Notice, ...]:
    """Leave out the doubts that a flag has settled."""
    answered = {
        "injectate_disagrees": options.injectates or options.masses,
        "rate_changed": options.rate_m3_s or options.masses,
        "slug_salt_assumed": options.masses,
        "temperature_column": options.water_temperature_c is not None,
        "temperature_unit": options.water_temperature_c is not None,
    }
    return tuple(notice for notice in recording.notices if not answered.get(notice.code))


def _unused(curves: Sequence[Curve], options: SourceOptions) -> tuple[Notice, ...]:
    asked = options.compensation is not None or options.water_temperature_c is not None
    if not asked or not all(curve.compensated for curve in curves):
        return ()
    message = (
        "The readings are taken as already compensated, so --compensation and "
        "--water-temperature changed nothing. They are for a raw column."
    )
    return (Notice("already_compensated", message),)
