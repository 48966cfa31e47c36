"""This package has the benchmarks and experiments that the manual reports (`connectx bench`).

Start with `run`, which lists them by name. Each is a function that takes `BenchSettings` and yields
`Measure`s (see `measure`). Where it can, it times a *peer*, another program for the same job, in
the same run, so that the ratio holds on any machine.
"""
