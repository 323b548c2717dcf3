"""Clients that other people wrote, against our simulated pumps. Each is skipped if absent."""

import sys

import pytest

from mariotte.analysis.units import ML_PER_MIN
from mariotte.hardware_sims.bench import Bench
from support.pump_rig import Bucket

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these clients need a serial port")


class Time:
    seconds = 0.0

    def __call__(self):
        return self.seconds


@pytest.fixture
def now():
    return Time()


@pytest.fixture
def bench(now):
    with Bench(Bucket(now), now, latency=0) as bench:
        yield bench


@pytest.mark.parametrize("timeout_s", [0, 200])
def test_nesp_lib_runs_the_new_era(bench, now, timeout_s):
    nesp = pytest.importorskip("nesp_lib")
    with nesp.Port(bench.add_pump("new-era", {})) as port:
        pump = nesp.Pump(port, model_number=9000, safe_mode_timeout_s=timeout_s)
        try:
            pump.pumping_direction = nesp.PumpingDirection.INFUSE
            pump.pumping_volume_ml = 150.0
            pump.pumping_rate_ml_per_min = 200.0
            pump.run(wait_while_running=False)
            now.seconds += 30
            assert (pump.running, pump.volume_infused_ml) == (True, 100.0)
            now.seconds += 30
            assert (pump.running, pump.volume_infused_ml) == (False, 150.0)
        finally:
            pump.safe_mode_timeout_s = 0  # which ends its heartbeat thread


def instrument(port, address):
    client = pytest.importorskip("minimalmodbus").Instrument(port, address)
    client.serial.timeout = 5
    return client


def test_minimalmodbus_switches_the_relay(bench):
    relay = instrument(bench.add_pump("waveshare-relay", {"channel": 2}), 1)
    with relay.serial:
        relay.write_bit(1, 1)
        assert relay.read_bits(0, 8, functioncode=1) == [0, 1, 0, 0, 0, 0, 0, 0]
        assert bench.device("pump").running
        relay.write_bit(1, 0)
        assert (relay.read_register(0x4000), bench.device("pump").running) == (1, False)


def test_minimalmodbus_runs_the_kamoer(bench):
    pump = instrument(bench.add_pump("kamoer", {"per_revolution": "0.5 mL"}), 192)
    with pump.serial:
        pump.write_bit(0x1004, 1)
        pump.write_float(0x3001, 100.0)
        pump.write_bit(0x1001, 1)
        assert pump.read_float(0x3005) == 100.0
    assert bench.device("pump").rate_m3_s == pytest.approx(50 * ML_PER_MIN)
