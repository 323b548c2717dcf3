"""Runs a pump into a cylinder for a measured time."""

from mariotte.controller.checks.trial import PumpTrial
from mariotte.daq.instrument import InstrumentError

_SPARE_S = 60.0  # some pumps round a bound down to whole minutes


class PumpCatch(PumpTrial):
    """Under the release's own lease, so that renewals cost what they will on the day."""

    def run_for(self, seconds: float) -> tuple[float, float]:
        """The rate that was set, and how long it ran. ``result.stopped`` says if it is now off."""
        lease, ports = self._settings.lease, self._ports
        bound_s = seconds + _SPARE_S if lease == "release" else min(lease, seconds + _SPARE_S)
        pump = self._connected_driver()
        self.result.stopped = False
        try:
            set_m3_s = pump.run(self._rate_m3_s, bound_s)
            began_s = ports.now()
            while (left_s := began_s + seconds - ports.now()) > 0:
                ports.wait(min(left_s, bound_s / 4))
                if not (status := pump.status()).running:
                    raise InstrumentError(f"The pump stopped early: {status.fault or 'check it'}.")
                if bound_s < seconds + _SPARE_S:
                    pump.renew(self._rate_m3_s, bound_s)
            ran_s = ports.now() - began_s  # a stop acts at once, but may be slow to confirm
            pump.stop()
            return set_m3_s, ran_s
        finally:
            self._make_safe()
