"""Takes a reading at each point of a scan, and writes the points to a CSV file as they come.

Try it with no hardware:  python scan_to_csv.py scan.csv --emulate
"""

import argparse
import csv
from pathlib import Path

import minilang

MACHINE = Path(__file__).with_name("mcc.toml")
X_POSITIONS = range(0, 401, 100)
Y_POSITIONS = range(0, 101, 100)


def scan(output: Path, *, emulate: bool) -> None:
    """Run the scan. An error or Ctrl-C stops the axes and closes the shutter."""
    with (
        minilang.connect(MACHINE, emulate=emulate) as machine,
        output.open("x", newline="", encoding="utf-8") as file,  # never over an earlier scan
    ):
        table = csv.writer(file)
        table.writerow(["x", "y", "detector"])
        x, y = machine.axes["X"], machine.axes["Y"]
        x.home()
        y.home()
        machine.set("A1", True)  # open the shutter
        for y_position in Y_POSITIONS:
            y.move_to(y_position)
            for x_position in X_POSITIONS:
                x.move_to(x_position)
                table.writerow([x.position, y.position, machine.get("detector")])
                file.flush()  # so that the points so far survive a crash
        machine.set("A1", False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Scan X and Y, and read the detector.")
    parser.add_argument("output", type=Path, help="a new CSV file")
    parser.add_argument("--emulate", action="store_true", help="use an emulated controller")
    arguments = parser.parse_args()
    scan(arguments.output, emulate=arguments.emulate)
