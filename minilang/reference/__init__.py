"""Facts about MiniLog: instruction forms, parameters, limits, arithmetic and error messages."""
