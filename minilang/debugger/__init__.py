"""The debugger: a simulated run that can be halted, changed and replayed. `dap/` serves it."""
