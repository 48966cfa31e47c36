"""Makes the machine code that a submission carries. `agents.kernels.machine_code` runs it."""
