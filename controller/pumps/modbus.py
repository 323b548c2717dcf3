"""Any Modbus pump, from a map of its registers.

Whether a timer may be rewritten during a run is documented for none of them, so a renewal is a
stop and a start. A pump with no timer runs until it is told to stop.
"""

import math
import time
from collections.abc import Callable, Iterable
from typing import ClassVar, TypeVar

from mariotte.controller.pumps.base import PumpSettings
from mariotte.controller.pumps.modbus_map import (
    KamoerSettings,
    ModbusPumpSettings,
    Speed,
    Timer,
    Write,
)
from mariotte.controller.pumps.timed import TimedPump
from mariotte.daq.instrument import Identity, InstrumentError
from mariotte.daq.links.modbus import ModbusLink
from mariotte.daq.links.port import NoReply, Port

_T = TypeVar("_T")
_RAMP_LOOKS, _RAMP_LOOK_S = 10, 0.1


class ModbusPump(TimedPump[ModbusPumpSettings]):
    settings_type: ClassVar[type[PumpSettings]] = ModbusPumpSettings

    def __init__(
        self, port: Port, settings: ModbusPumpSettings, now: Callable[[], float] = time.monotonic
    ) -> None:
        super().__init__(port, settings, now)
        self._link = ModbusLink(port, settings.address, settings.timeout)
        self._steps: float | None = None

    def connect(self) -> Identity:
        self._write(self.settings.enable)
        self._read_running()
        return Identity("Kamoer 2802" if self.settings.preset == "kamoer" else "Modbus pump")

    def renew(self, rate_m3_s: float, seconds: float) -> None:
        if self.settings.timer:
            super().renew(rate_m3_s, seconds)

    def stop(self) -> None:
        super().stop()
        self._await_motor(running=False)

    def _bound_within(self, seconds: float) -> float:
        timer = self.settings.timer
        return timer.within(seconds / timer.step) * timer.step if timer else math.inf

    def _start(self, rate_m3_s: float, bound_s: float) -> float:
        running = self._is_running()
        if timer := self.settings.timer:
            if running:
                self._halt()
            self._set(timer, timer.within(bound_s / timer.step))
        if speed := self.settings.speed:
            step_m3_s = self.settings.flow_per_step_m3_s(speed)
            steps = speed.within(rate_m3_s / step_m3_s)
            if not running or steps != self._steps:  # a renewal's pause is kept short
                if running and timer:
                    self._await_motor(running=False)  # or slowing down would pass for the start
                self._steps = None
                self._set(speed, steps)
                self._steps = steps
            rate_m3_s = steps * step_m3_s
        if timer or not running:
            self._write(self.settings.start)
            self._await_motor(running=True)
        return rate_m3_s

    def _set(self, register: Speed | Timer, steps: float) -> None:
        data = register.encode(steps)
        if register.count == 1:
            self._link.write_register(register.holding, int.from_bytes(data))
        else:
            self._link.write_registers(register.holding, data)
        held = register.decode(self._link.read_registers(register.holding, register.count))
        if not math.isclose(held, steps, rel_tol=1e-3):
            raise InstrumentError(
                f"Register {register.holding} was sent {steps:g} but holds {held:g}. "
                "Check the map, and that the pump can give this rate and time."
            )

    def _await_motor(self, *, running: bool) -> None:
        """A measured speed takes a moment to leave zero, and to return to it."""
        for _ in range(_RAMP_LOOKS):
            if self._read_running() == running:
                return
            self.port.sleep(_RAMP_LOOK_S)

    def _halt(self) -> None:
        self._once_enabled(lambda: self._write(self.settings.stop))

    def _is_running(self) -> bool:
        return self._once_enabled(self._read_running)

    def _once_enabled(self, action: Callable[[], _T]) -> _T:
        """Silence may mean that the pump has had a power cut, and is waiting to be enabled."""
        try:
            return action()
        except NoReply:
            if not self.settings.enable:
                raise
        self._write(self.settings.enable)
        return action()

    def _read_running(self) -> bool:
        place = self.settings.running
        if place.coil is not None:
            return self._link.read_coils(place.coil, 1)[0] != place.stopped
        if place.holding is not None:
            data = self._link.read_registers(place.holding, place.count)
        else:
            data = self._link.read_registers(place.input or 0, place.count, 4)
        value = place.decode(data)
        return (int(value) & place.mask if place.mask else value) != place.stopped

    def _write(self, writes: Iterable[Write]) -> None:
        for write in writes:
            if write.coil is not None:
                self._link.write_coil(write.coil, bool(write.value))
            elif write.holding is not None:
                self._link.write_register(write.holding, write.value)


class Kamoer(ModbusPump):
    settings_type = KamoerSettings
