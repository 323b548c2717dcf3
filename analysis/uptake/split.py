"""A reach's loss per metre, split between channel and storage (Thomas et al. 2003)."""

import math
from dataclasses import dataclass

from mariotte.analysis.errors import InputError
from mariotte.analysis.results import Estimate, Notice, figures
from mariotte.analysis.uptake.spiral import UNKNOWN_CHANNEL, Channel, Uptake
from mariotte.analysis.uptake.statistics import as_estimate, difference

_NEARLY_ALL = 0.99
"""Of the exchange. Beyond it the exact storage rate is all rounding error."""


@dataclass(frozen=True)
class Hydraulics:
    """A reach's transport, as the split between channel and storage needs it."""

    length_m: float
    velocity_m_s: float
    exchange_per_s: float
    storage_ratio: float
    """As/A."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 < value < math.inf:
                raise InputError(f"Uptake cannot be split unless {name} is above zero.")

    def significance(self, storage_decay_per_s: Estimate) -> Estimate:
        """The reaction significance factor, λs Ts L / Ls. Above 0.2, storage matters."""
        return storage_decay_per_s.scaled(self.storage_ratio * self.length_m / self.velocity_m_s)

    def storage_loss_per_s(self, storage_decay_per_s: float) -> float:
        """What the channel loses through storage at plateau. It never reaches α."""
        taken = storage_decay_per_s * self.storage_ratio
        return self.exchange_per_s * taken / (self.exchange_per_s + taken)

    def storage_decay_per_s(self, storage_loss_per_s: float) -> float | None:
        """The inverse of that; None where no rate could lose so much."""
        if storage_loss_per_s >= _NEARLY_ALL * self.exchange_per_s:
            return None
        left = 1 - storage_loss_per_s / self.exchange_per_s
        return storage_loss_per_s / self.storage_ratio / left


@dataclass(frozen=True)
class Split:
    whole: Uptake
    channel: Uptake
    storage: Uptake
    storage_share: float
    decay_per_s: Estimate
    storage_decay_per_s: Estimate
    """As published, which takes storage water to be as rich as the channel's, and so is too low."""
    significance: Estimate
    exact_storage_decay_per_s: Estimate | None
    """The rate that would really give this loss. Its upper end may be infinite."""
    notices: tuple[Notice, ...]


def split_uptake(
    loss_per_m: Estimate | float,
    channel_loss_per_m: Estimate | float,
    hydraulics: Hydraulics,
    channel: Channel = UNKNOWN_CHANNEL,
    ambient_mg_l: Estimate | float | None = None,
) -> Split:
    """From k and kc: each zone's uptake and rate, as published and by the exact relation."""
    whole, in_channel = as_estimate(loss_per_m), as_estimate(channel_loss_per_m)
    if not 0 <= in_channel.value <= whole.value or whole.value <= 0:
        raise InputError("The channel's loss must lie between zero and that of the whole stream.")
    in_storage = difference(whole, in_channel)
    ambient = None if ambient_mg_l is None else as_estimate(ambient_mg_l)
    through_storage = in_storage.scaled(hydraulics.velocity_m_s)
    published = through_storage.scaled(1 / hydraulics.storage_ratio)
    exact = _exact(through_storage, hydraulics)
    return Split(
        whole=Uptake(whole, channel, ambient),
        channel=Uptake(in_channel, channel, ambient),
        storage=Uptake(in_storage, channel, ambient),
        storage_share=in_storage.value / whole.value,
        decay_per_s=in_channel.scaled(hydraulics.velocity_m_s),
        storage_decay_per_s=published,
        significance=hydraulics.significance(published),
        exact_storage_decay_per_s=exact,
        notices=() if exact else (_impossible(through_storage.value, hydraulics),),
    )


def _exact(loss_per_s: Estimate, hydraulics: Hydraulics) -> Estimate | None:
    value, low, high = (
        hydraulics.storage_decay_per_s(max(end, 0.0))
        for end in (loss_per_s.value, loss_per_s.low, loss_per_s.high)
    )
    if value is None or low is None:
        return None
    return Estimate(value, low, math.inf if high is None else high)


def _impossible(loss_per_s: float, hydraulics: Hydraulics) -> Notice:
    return Notice(
        "split_impossible",
        f"The split has storage taking {figures(loss_per_s)} of the nutrient a second, but only "
        f"{figures(hydraulics.exchange_per_s)} of the water enters it. No storage rate can do "
        "that, so the exact relation has no answer and the published rate is not a true one.",
    )
