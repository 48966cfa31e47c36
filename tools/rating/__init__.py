"""This package rates an agent on a fixed scale (`connectx rate`).

Start with `rate`. The scale is that of the `references`, whose ratings `calibrate` measures.
"""
