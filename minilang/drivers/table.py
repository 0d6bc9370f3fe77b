"""The one list of drivers. Each is imported only when a machine file or a command names it."""

import importlib
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from minilang.drivers.contract import Driver


class Entry(NamedTuple):
    module: str
    class_name: str
    title: str


DRIVERS = {
    "ads": Entry("ads.driver", "AdsDriver", "a Beckhoff TwinCAT system"),
    "kuebler": Entry("lecom.driver", "KueblerDriver", "a Kübler unit that speaks LECOM"),
    "mc100": Entry("mc1.driver", "Mc100Driver", "a MICRO DESIGN MC100"),
    "mc200": Entry("mc1.driver", "Mc200Driver", "a MICRO DESIGN MC200"),
    "mcc": Entry("mcc.driver", "MccDriver", "a phytron MCC"),
}


def driver_class(name: str) -> "type[Driver[Any]]":
    entry = DRIVERS[name]
    module = importlib.import_module(f"minilang.drivers.{entry.module}")
    found: type[Driver[Any]] = getattr(module, entry.class_name)
    return found


def driver_name(driver: object) -> str:
    return next(
        name for name, entry in DRIVERS.items() if entry.class_name == type(driver).__name__
    )
