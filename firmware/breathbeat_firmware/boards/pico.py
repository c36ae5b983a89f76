"""The Raspberry Pi Pico, Pico W, Pico 2 and Pico 2 W."""

from array import array

from machine import WDT, Pin, mem32
from micropython import const

from breathbeat_firmware.boards.dma_sampler import DmaSampler
from breathbeat_firmware.boards.pins import NOT_FITTED, VSYS_PIN, rp2_spi_bus
from breathbeat_firmware.boards.wired import WATCHDOG_MS, WiredBoard

# The ADC's address and DMA request number, and the watchdog's address, from the Pico SDK.
_RP2040 = (0x4004C000, 36, 0x40058000)
_RP2350 = (0x400A0000, 48, 0x400D8000)
# Writing this far above a register clears the bits that are written.
_CLEAR_BITS = const(0x3000)
_WATCHDOG_ENABLE = 1 << 30

_USB_POWER_PIN = const(24)
# The battery input sees a third of the voltage, against a reference of 3.3 V.
_BATTERY_FULL_SCALE_MV = const(9900)
# VSYS lies behind the Schottky diode. This is a typical drop at 30 mA.
_DIODE_MV = const(250)
# A Pico cannot run on less, so a lower reading is not of its supply.
_LOWEST_SUPPLY_MV = const(1800)


class Pico(WiredBoard):
    def __init__(self, name: str, pins: "dict[str, int]") -> None:
        adc, request, watchdog = _RP2350 if name.startswith("pico2") else _RP2040
        # The ring is the largest thing on the heap, so it goes first.
        self._sampler = DmaSampler(adc, request, pins["ecg"], pins["belt"], pins["battery"])
        led = Pin("LED" if pins["led"] == NOT_FITTED else pins["led"], Pin.OUT)
        super().__init__(name, pins, rp2_spi_bus(pins["sd_sck"]), led)
        self._usb_power = Pin(_USB_POWER_PIN, Pin.IN) if pins["battery"] == VSYS_PIN else None
        self._watchdog_clear = watchdog + _CLEAR_BITS
        self._watchdog: WDT | None = None

    def start(self) -> None:
        super().start()
        self._sampler.start()

    def stop(self) -> None:
        self._disarm()
        self._sampler.stop()
        super().stop()

    def read(self, ecg: "array[int]") -> int:
        return self._sampler.read(ecg)

    def lost_blocks(self) -> int:
        return self._sampler.lost_blocks

    def battery_mv(self) -> int:
        millivolts = self._sampler.battery * _BATTERY_FULL_SCALE_MV >> 12
        if millivolts < _LOWEST_SUPPLY_MV:
            return 0
        if self._usb_power is None:
            return millivolts
        return 0 if self._usb_power.value() else millivolts + _DIODE_MV

    def watchdog(self, armed: bool) -> None:
        if self._watchdog is None:
            if armed:
                self._watchdog = WDT(timeout=WATCHDOG_MS)
        elif armed:
            self._watchdog.feed()
        else:
            self._disarm()

    def _disarm(self) -> None:
        # MicroPython has no call for this. It is what the SDK's watchdog_disable() does.
        mem32[self._watchdog_clear] = _WATCHDOG_ENABLE
        self._watchdog = None
