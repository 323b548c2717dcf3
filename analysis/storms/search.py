"""The search for each mixing model's best match to an observed storm.

Both models are fed the observed flow. The flow above base is split between hillslope and
groundwater by a logistic curve in time, which is how two gamma pulses of one shape divide, and
in the log of flow, since hillslopes connect as a catchment wets up.
Concentrations enter linearly, so they are solved for and only the hydrology is searched.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import Bounds, differential_evolution, nnls
from scipy.special import expit

from mariotte.analysis.curve import Array
from mariotte.analysis.storms import mixing
from mariotte.analysis.storms.record import StormRecord

_STEPS = 240
_CANDIDATES_PER_UNKNOWN = 16
_GENERATIONS = 50
_LEAST_BASE_FLOW = 1e-3
_FLOW_TOLERANCE = 0.05
_PROFILES: tuple[mixing.Profile, ...] = ("linear", "exponential")
# From "residence" to "release_rate" these are logs, with the storm's spread as the unit of time.
_BOUNDS = {
    "hillslope_logit": (-4.0, 4.0),
    "hillslope_drift": (-6.0, 6.0),
    "hillslope_surge": (0.0, 3.0),
    "residence": (-6.0, 0.0),
    "volume_ratio": (-4.0, 7.0),
    "beta": (-3.0, 5.0),
    "release_rate": (-4.0, 4.0),
    "sediment_profile": (0.0, 1.0),
}
_PLAIN_SEARCHED = 4


@dataclass(frozen=True, eq=False)
class ModelFit:
    parameters: dict[str, float | str]
    """One set that fits. Others may fit as well, so these are not measurements."""
    unknowns: int
    rmse: float
    efficiency: float
    """Nash-Sutcliffe: the share of the solute's variance that is explained."""
    time_s: Array
    flow: Array
    concentration: Array
    residuals: Array


class ModelSearch:
    def __init__(self, record: StormRecord) -> None:
        self._record = record
        gauged_s, first = np.unique(
            np.concatenate([record.hydrograph_time_s, record.time_s]), return_index=True
        )
        gauged = np.concatenate([record.hydrograph, record.flow])[first]
        hydrograph = PchipInterpolator(gauged_s, gauged)
        self._time_s = _steps_following(hydrograph, gauged_s[0], gauged_s[-1])
        self._base = max(float(gauged.min()), _LEAST_BASE_FLOW * float(gauged.max()))
        self._flow = np.maximum(hydrograph(self._time_s), self._base)[:, None]
        self._log_flow = np.log(self._flow / self._flow.max())
        self._slope = np.gradient(self._flow, self._time_s, axis=0)
        since_middle_s = self._time_s - self._mean(self._time_s, self._flow - self._base)
        self._spread_s = self._mean(since_middle_s**2, self._flow - self._base) ** 0.5
        self._age = since_middle_s[:, None] / self._spread_s
        position = np.interp(record.time_s, self._time_s, np.arange(len(self._time_s)))
        self._before = np.minimum(position.astype(int), len(self._time_s) - 2)
        self._onward = (position - self._before)[:, None]

    def fit_both(self) -> tuple[ModelFit, ModelFit]:
        bounds = list(_BOUNDS.values())
        plain = self._search(bounds[:_PLAIN_SEARCHED], None)
        # Starting from the plain fit with a vanishing store, the interface cannot end up worse.
        vanishing = np.array([*plain, _BOUNDS["volume_ratio"][1] - 1e-6, 0, 0, 0.25])
        return self._describe(plain), self._describe(self._search(bounds, vanishing))

    def _mean(self, values: Array, flow: Array) -> float:
        """Over the water that a flow delivers."""
        return float(np.average(values, weights=flow[:, 0] * np.gradient(self._time_s)))

    def _search(self, bounds: list[tuple[float, float]], start: Array | None) -> Array:
        found = differential_evolution(
            self._costs,  # type: ignore[arg-type]
            Bounds(*np.transpose(bounds)),
            x0=start,
            popsize=_CANDIDATES_PER_UNKNOWN,
            maxiter=_GENERATIONS,
            recombination=0.9,
            tol=1e-3,
            polish=False,
            vectorized=True,
            updating="deferred",
            seed=0,
        )
        return np.asarray(found.x)

    def _costs(self, candidates: Array) -> Array:
        water, responses = self._responses(candidates)
        misfits = np.array(
            [nnls(each, self._record.concentration)[1] for each in self._sampled(responses)]
        )
        if water.store is None:
            return misfits
        # A large store holds water back, and may not buy a fit by leaving the hydrograph.
        plain = mixing.plain_water(water.inflows, 1 / water.out_per_s)
        astray = np.sqrt(np.mean((water.outflow - plain.outflow) ** 2, 0)) / np.ptp(self._flow)
        return np.asarray(misfits * np.maximum(1, astray / _FLOW_TOLERANCE) ** 4)

    def _responses(self, candidates: Array) -> tuple[mixing.Reservoirs, list[Array]]:
        """The stream's concentration for one unit of groundwater, hillslope and sediment solute."""
        logit, drift, surge, log_residence, *of_store = candidates
        residence_s = self._spread_s * np.exp(log_residence)
        storm_flow = np.maximum(self._flow + residence_s * self._slope - self._base, 0)
        hillslope = storm_flow * expit(logit + drift * self._age + surge * self._log_flow)
        groundwater = self._base + storm_flow - hillslope
        inflows = mixing.Inflows(self._time_s, self._base, hillslope, groundwater)
        if not of_store:
            water, leached = mixing.plain_water(inflows, residence_s), []
        else:
            ratio, beta, release_rate = np.exp(of_store[:3])
            water = mixing.interface_water(inflows, residence_s, ratio, beta / self._spread_s)
            layers = np.transpose([mixing.sediment_profile(_profile(p)) for p in of_store[3]])
            _, flux = mixing.leach(water, layers, release_rate / self._spread_s)
            leached = [mixing.carry(water, 0.0, flux * groundwater.max(0))[0] / water.stream]
        from_hillslope = mixing.carry(water, hillslope, 0.0)[0] / water.stream
        return water, [1 - from_hillslope, from_hillslope, *leached]

    def _sampled(self, responses: list[Array]) -> Array:
        """Candidates by samples by sources."""
        series = np.array(responses)
        before, after = series[:, self._before], series[:, self._before + 1]
        return np.transpose(before + self._onward * (after - before))

    def _describe(self, best: Array) -> ModelFit:
        water, responses = self._responses(best[:, None])
        observed, design = self._record.concentration, self._sampled(responses)[0]
        sources = nnls(design, observed)[0]
        residuals = observed - design @ sources
        return ModelFit(
            parameters=self._parameters(best, sources, water.inflows),
            unknowns=len(best) + len(sources),
            rmse=float(np.sqrt(np.mean(residuals**2))),
            efficiency=float(1 - np.mean(residuals**2) / observed.var()),
            time_s=self._time_s,
            flow=water.outflow[:, 0],
            concentration=np.hstack(responses) @ sources,
            residuals=residuals,
        )

    def _parameters(
        self, best: Array, sources: Array, inflows: mixing.Inflows
    ) -> dict[str, float | str]:
        hillslope_s, groundwater_s = (
            self._mean(self._time_s, flow)
            for flow in (inflows.hillslope, inflows.groundwater - self._base)
        )
        shared: dict[str, float | str] = {
            "groundwater_concentration": float(sources[0]),
            "hillslope_concentration": float(sources[1]),
            "flow_ratio": float(inflows.hillslope.max() / inflows.groundwater.max()),
            "hillslope_timing": "early" if hillslope_s < groundwater_s else "late",
            "residence_s": float(self._spread_s * np.exp(best[3])),
        }
        if len(best) == _PLAIN_SEARCHED:
            return shared
        return shared | {
            "volume_ratio": float(np.exp(best[4])),
            "beta_per_s": float(np.exp(best[5]) / self._spread_s),
            "sediment_release": float(sources[2] / sources[0]) if sources[0] else np.inf,
            "sediment_rate_per_s": float(np.exp(best[6]) / self._spread_s),
            "sediment_profile": _profile(best[7]),
        }


def _profile(choice: float) -> mixing.Profile:
    return _PROFILES[int(choice > 0.5)]


def _steps_following(hydrograph: PchipInterpolator, start_s: float, end_s: float) -> Array:
    """Times that crowd where the flow changes fast."""
    fine_s = np.linspace(start_s, end_s, 40 * _STEPS)
    change = np.convolve(np.abs(np.gradient(hydrograph(fine_s))), np.hanning(81), "same")
    progress = np.cumsum(change / change.mean() + 1)
    return np.interp(np.linspace(progress[0], progress[-1], _STEPS + 1), progress, fine_s)
