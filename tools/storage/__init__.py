"""This package reads users' files, and writes ours so that a crash loses nothing.

Start with `files`. `journal` is the log from which long work resumes, and `locks` keeps two runs
from writing one output.
"""
