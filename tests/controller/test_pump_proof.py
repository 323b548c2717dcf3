"""The proof of a lease must pass every sound pump, and fail each way of being unsound."""

import math

import pytest

from mariotte.controller.checks.ports import Interrupted
from mariotte.controller.checks.pump import PumpTrial
from mariotte.controller.pumps.drivers import PUMPS
from support.pump_rig import KEYS, RATE, PumpRig


class RigPorts:
    speed = 1.0

    def __init__(self, rig, waits=math.inf):
        self.now = rig.now
        self._rig = rig
        self._waits = waits

    def open(self, settings):
        return self._rig.port

    def wait(self, seconds):
        self._rig.wait(seconds)
        self._waits -= 1
        if self._waits < 0:
            raise Interrupted


def trial_of(driver, waits=math.inf, **keys):
    rig = PumpRig(driver, **KEYS[driver], **keys)
    return rig, PumpTrial(driver, rig.settings, RATE, RigPorts(rig, waits))


def outcome(trial):
    steps = []
    trial.greet()
    trial.prove(steps.append)
    return {step.code: step.passed for step in steps}


@pytest.mark.parametrize("driver", PUMPS)
@pytest.mark.parametrize(("lease", "middle"), [("4 min", "renews"), ("release", "rides_through")])
def test_a_sound_pump_passes_in_the_time_announced(driver, lease, middle):
    rig, trial = trial_of(driver, lease=lease)
    steps = ["starts", "stops"] + ([middle, "runs_out"] if driver != "kamoer" else [])
    assert outcome(trial) == dict.fromkeys(steps, True)
    assert (trial.result.stopped, trial.result.error, rig.sim.running) == (True, None, False)
    assert rig.bucket.volume_m3 <= RATE * (trial.duration_s + 1)


@pytest.mark.parametrize("driver", [driver for driver in PUMPS if driver != "kamoer"])
def test_a_pump_that_ignores_its_bound_fails_and_is_stopped(driver):
    rig, trial = trial_of(driver)
    drive = rig.sim.drive
    rig.sim.drive = lambda rate, until_s: drive(rate, math.inf if until_s > rig.now() else until_s)
    rig.sim.keep_time = lambda: None
    rig.sim._closed = lambda relay: relay == 0 and rig.sim.running
    steps = outcome(trial)
    assert (steps["renews"], steps["runs_out"], rig.sim.running) == (True, False, False)


def test_a_lease_that_does_not_renew_fails(monkeypatch):
    monkeypatch.setattr(PUMPS["new-era"], "renew", lambda *_: None)
    _, trial = trial_of("new-era")
    assert outcome(trial) == {"starts": True, "stops": True, "renews": False}


@pytest.mark.parametrize("waits", range(6))
def test_an_interruption_at_any_point_stops_the_pump(waits):
    rig, trial = trial_of("kamoer" if waits == 0 else "masterflex", waits)
    with pytest.raises(Interrupted):
        outcome(trial)
    assert (trial.result.stopped, rig.sim.running) == (True, False)


def test_a_stop_that_cannot_be_confirmed_is_not_claimed():
    rig, trial = trial_of("kamoer")
    trial.greet()
    trial.prove(lambda _: rig.fault("silence"))
    assert (trial.result.stopped, rig.sim.running) == (False, True)


@pytest.mark.parametrize("mute", [False, True])
def test_a_pump_found_running_is_stopped(mute):
    rig, trial = trial_of("new-era")
    rig.start(60)
    rig.fault("mute", on=mute)
    assert trial.greet() != mute
    assert not rig.sim.running
