"""A deck as the text of its files, in the fixed columns that OTIS reads."""

from collections.abc import Iterable, Iterator

from mariotte.analysis.otis.deck import HOUR_S, PARAMETERS, Deck, Estimation
from mariotte.daq.otis.control import CONTROL
from mariotte.daq.otis.records import DATA_WIDTH, INTEGER_WIDTH, REAL_WIDTH, TITLE_WIDTH


def deck_files(deck: Deck) -> dict[str, str]:
    """The name and text of each file of the deck."""
    inputs = {"params.inp": parameter_text(deck), "q.inp": flow_text(deck)}
    outputs = []
    if deck.estimation:
        inputs["data.inp"] = text_of(_data(deck.estimation))
        inputs["star.inp"] = text_of(_settings(deck.estimation))
        outputs = ["params.out", "star.out"]
    numbers = [str(n) for n in range(1, len(deck.solutes) + 1)] if deck.solutes[1:] else [""]
    outputs += [f"solute{n}.out" for n in numbers]
    outputs += [f"sorption{n}.out" for n in numbers if deck.sorbs]
    return {CONTROL: text_of([*inputs, *outputs]), **inputs}


def parameter_text(deck: Deck) -> str:
    return text_of(_parameters(deck))


def flow_text(deck: Deck) -> str:
    return text_of(_unsteady_flow(deck) if deck.solutes[0].flows else _steady_flow(deck))


def text_of(lines: Iterable[str]) -> str:
    return "".join(f"{line}\n" for line in lines)


def _real(value: float, width: int = REAL_WIDTH) -> str:
    """Always with a point, and with as many digits as fit after one blank."""
    for digits in range(width, 0, -1):
        mantissa, mark, exponent = f"{value:.{digits}G}".partition("E")
        text = mantissa + ("" if "." in mantissa else ".0") + mark + exponent
        if len(text) < width:
            break
    return text.rjust(width)


def _reals(*values: float, width: int = REAL_WIDTH) -> str:
    return "".join(_real(value, width) for value in values)


def _integers(*values: int) -> str:
    return "".join(f"{value:{INTEGER_WIDTH}d}" for value in values)


def _labelled(fields: str, label: str) -> str:
    return f"{fields:<18} | {label}"


def _parameters(deck: Deck) -> Iterator[str]:
    # One line of plain characters, which must not pass for a comment.
    title = " ".join(deck.title.split()).encode("ascii", "replace").decode()
    yield "".join(filter(str.isprintable, title)).lstrip("# ")[:TITLE_WIDTH] or "Untitled"
    yield _labelled(_integers(1 + deck.prints_storage), "PRTOPT")
    yield _labelled(_real(deck.clock.print_step_h), "PSTEP, h")
    yield _labelled(_real(deck.clock.step_h), "TSTEP, h")
    yield _labelled(_real(deck.clock.start_h), "TSTART, h")
    yield _labelled(_real(deck.clock.final_h), "TFINAL, h")
    yield _labelled(_real(deck.top), "XSTART")
    yield _labelled(_real(deck.outlet_flux), "DSBOUND")
    yield _labelled(_integers(len(deck.solutes[0].reaches)), "NREACH")
    yield "# NSEG, RCHLEN, DISP, AREA2, ALPHA"
    for r in deck.solutes[0].reaches:
        yield _integers(r.segments) + _reals(r.length, r.dispersion, r.storage_area, r.exchange)
    yield from _reactions(deck)
    yield _labelled(_integers(len(deck.stations), deck.interpolates), "NPRINT, IOPT")
    yield from (_labelled(_real(station), "PRTLOC") for station in deck.stations)
    yield _labelled(_integers(len(deck.boundary_times_h), deck.boundary), "NBOUND, IBOUND")
    yield "# USTIME, h; USBC"
    columns = (solute.boundary_values for solute in deck.solutes)
    yield from (_reals(*row) for row in zip(deck.boundary_times_h, *columns, strict=True))


def _reactions(deck: Deck) -> Iterator[str]:
    reaches = [reach for solute in deck.solutes for reach in solute.reaches]
    estimated = deck.estimation.free if deck.estimation else ()
    decays = any(r.decay or r.storage_decay for r in reaches) or any(
        "decay" in n for n in estimated
    )
    yield _labelled(_integers(len(deck.solutes), decays, deck.sorbs), "NSOLUTE, IDECAY, ISORB")
    if decays:
        yield "# LAMBDA, LAMBDA2"
        yield from (_reals(r.decay, r.storage_decay) for r in reaches)
    if deck.sorbs:
        yield "# LAMHAT, LAMHAT2, RHO, KD, CSBACK"
        for r in reaches:
            yield _reals(
                r.sorption, r.storage_sorption, r.sediment, r.distribution, r.storage_background
            )


def _steady_flow(deck: Deck) -> Iterator[str]:
    yield _labelled(_real(0.0), "QSTEP, h")
    yield _labelled(_real(deck.discharge), "QSTART")
    yield "# QLATIN, QLATOUT, AREA, CLATIN"
    for by_solute in zip(*(solute.reaches for solute in deck.solutes), strict=True):
        reach = by_solute[0]
        concentrations = (r.inflow_concentration for r in by_solute)
        yield _reals(reach.inflow, reach.outflow, reach.area, *concentrations)


def _unsteady_flow(deck: Deck) -> Iterator[str]:
    flows = deck.solutes[0].flows
    next_h = flows[1].time_s / HOUR_S if flows[1:] else deck.clock.row_times_h[-1]
    yield _labelled(_real(next_h - deck.clock.start_h), "QSTEP, h")
    yield _labelled(_integers(len(flows[0].distance_m)), "NFLOW")
    yield from (_labelled(_real(deck.top + place), "FLOWLOC") for place in flows[0].distance_m)
    blocks = list(zip(*(solute.flows for solute in deck.solutes), strict=True))
    # OTIS may read one block ahead at the very end.
    for block in (*blocks, blocks[-1]):
        yield "# QLATIN; Q; AREA; CLATIN"
        first = block[0]
        yield from (
            _reals(*row) for row in (first.inflow_m2_s, first.discharge_m3_s, first.area_m2)
        )
        yield from (_reals(*flow.inflow_concentration) for flow in block)


def _data(estimation: Estimation) -> Iterator[str]:
    for number, observed in enumerate(estimation.observations, 1):
        yield _labelled(_integers(len(observed.at)), f"N, reach {number}")
        for row in zip(observed.at, observed.values, strict=True):
            yield _reals(*row, width=DATA_WIDTH)


def _settings(estimation: Estimation) -> Iterator[str]:
    options = {"IWEIGHT": estimation.relative_weights, "IVAPRX": 1, "MIT": 100, "NPRT": 22222}
    yield from (_labelled(_integers(value), name) for name, value in options.items())
    limits = {"DELTA": 1.0, "STOPP": 1e-5, "STOPSS": 1e-5}
    yield from (_labelled(_real(value), name) for name, value in limits.items())
    for name, label in PARAMETERS.items():
        held = name not in estimation.free
        yield _labelled(_integers(held) + _real(0.0), f"IFIXED, SCALE for {label}")
