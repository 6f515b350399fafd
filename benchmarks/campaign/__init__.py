"""The parts of the fault campaign. `benchmarks.fault_campaign` runs it."""
