"""This computer's serial ports, as the operating system lists them. None is opened."""

from typing import NamedTuple

from serial.tools import list_ports


class SerialPort(NamedTuple):
    port: str
    description: str
    usb_id: str | None  # vendor and product, as in 0403:6001
    serial_number: str | None


def serial_ports() -> list[SerialPort]:
    return [
        SerialPort(
            each.device,
            "" if each.description in (None, "n/a") else each.description,
            None if each.vid is None else f"{each.vid:04X}:{each.pid or 0:04X}",
            each.serial_number or None,
        )
        for each in sorted(list_ports.comports())
    ]
