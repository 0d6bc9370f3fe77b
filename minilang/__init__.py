"""The toolchain for MiniLog."""
