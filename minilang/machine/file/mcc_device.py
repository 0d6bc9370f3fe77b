"""Picks the MCC of a machine file that a command such as `upload` is meant for."""

from pathlib import Path

from minilang.drivers.mcc.driver import MccSettings
from minilang.errors import InputError
from minilang.machine.file.loader import load_machine
from minilang.support.wording import shown, suggestion


def mcc_settings(path: Path, device: str | None) -> MccSettings:
    """Return the keys of that device, or with no name those of the file's only MCC."""
    devices = {name: each.settings for name, each in load_machine(path).devices.items()}
    mccs = {name: each for name, each in devices.items() if isinstance(each, MccSettings)}
    if not mccs:
        raise InputError(f'{path} has no device with driver = "mcc", and this command needs one')
    if device is None and len(mccs) > 1:
        raise InputError(f"{path} has several MCCs; choose one with --device: {', '.join(mccs)}")
    if device is None:
        return next(iter(mccs.values()))
    if device in mccs:
        return mccs[device]
    problem = (
        f"device {shown(device)} is not an MCC"
        if device in devices
        else f"there is no device {shown(device)}"
    )
    raise InputError(
        f"{path}: {problem}{suggestion(device, mccs) or '; choose from ' + ', '.join(mccs)}"
    )
