"""A study as JSON."""

from typing import Any

from mariotte.analysis.uptake.balance import Balance
from mariotte.analysis.uptake.monod import Kinetics, ambient_length_m
from mariotte.analysis.uptake.partition import Partition
from mariotte.analysis.uptake.profile import Profile
from mariotte.analysis.uptake.reactions import ReactionFit
from mariotte.analysis.uptake.spiral import Channel
from mariotte.analysis.uptake.split import Split
from mariotte.analysis.uptake.tascc import Tascc
from mariotte.cli.uptake.study import Study

Json = dict[str, Any]


def balance_in(study: Study) -> Balance | None:
    curve = study.curve
    found = (curve and curve.slug) or study.profile or (curve and curve.partition)
    if not found:
        return None
    balance = found.balance
    if study.samples.nutrient.scale is None:
        return Balance(balance.from_m, balance.to_m, balance.retained_share, "", None, None, None)
    return balance


def study_json(study: Study) -> Json:
    curve, chamber, channel = study.curve, study.chamber, study.uptake.channel
    slug = curve and curve.slug
    return {
        **study.uptake.to_json(),
        "method": study.method,
        "profile": study.profile and _profile(study.profile),
        "levels": [
            {"level": name, "added_mg_l": each.added_mg_l, **each.uptake.to_json()}
            for name, each in study.levels.items()
            if len(study.levels) > 1
        ],
        "kinetics": _kinetics(study.kinetics, channel),
        "recovery": slug and slug.recovery,
        "tascc": slug and slug.tascc and _tascc(slug.tascc, channel),
        "partition": curve and curve.partition and _partition(curve.partition),
        "transport": curve and curve.transport and curve.transport.to_json(),
        "fits": [_reaction(each) for each in (curve.reactions if curve else ())],
        "balance": balance_in(study),
        "chamber": chamber and _picked(chamber, "rate_per_s", "velocity_m_s"),
        "scaled": study.scaled and study.scaled.to_json(),
        "warnings": study.notices,
    }


def _picked(result: object, *names: str) -> Json:
    return {name: getattr(result, name) for name in names}


def _profile(profile: Profile) -> Json:
    picked = _picked(profile, "sites", "ratio_at_injection", "inflow_m2_s")
    return picked | {"r_squared": profile.line.r_squared}


def _kinetics(kinetics: Kinetics | None, channel: Channel) -> Json | None:
    flow = channel.specific_discharge_m2_s
    if kinetics is None or flow is None:
        return None
    picked = _picked(kinetics, "max_uptake_mg_m2_d", "half_saturation_mg_l", "ambient_velocity_m_s")
    return picked | {"ambient_length_m": ambient_length_m(kinetics, flow.value)}


def _tascc(tascc: Tascc, channel: Channel) -> Json:
    return {
        **_picked(tascc, "time_s", "rising", "added_mg_l", "length_m", "added_uptake_mg_m2_d"),
        "ambient": tascc.ambient and tascc.ambient.to_json(),
        "kinetics": _kinetics(tascc.kinetics, channel),
    }


def _partition(partition: Partition) -> Json:
    return {
        **_picked(partition, "stored_percent", "ratio", "regressed", "line", "sensitivity"),
        "published": partition.published and _split(partition.published),
        "published_bias": partition.published_bias,
        "direct": _reaction(partition.direct)
        | {
            "significance": partition.direct_significance,
            "storage_share": partition.direct_storage_share,
        },
    }


def _split(split: Split) -> Json:
    rates = ("decay_per_s", "storage_decay_per_s", "exact_storage_decay_per_s")
    zones = {"channel": split.channel.to_json(), "storage": split.storage.to_json()}
    return _picked(split, *rates, "storage_share", "significance") | zones


def _reaction(reaction: ReactionFit) -> Json:
    return {**_picked(reaction, "process", "rmse_mg_l", "aic"), **reaction.rates}
