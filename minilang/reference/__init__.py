"""Facts about MiniLog as data: instruction forms, parameters and limits."""
