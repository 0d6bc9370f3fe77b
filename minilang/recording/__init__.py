"""Recording a run, real or simulated, as a trace or a report."""
