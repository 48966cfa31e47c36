"""This package turns a spec, a file, a notebook, an archive or a function into an `Agent` record.

Start with `load`, which passes each kind of source to its `from_...` module, and with `agent`,
which defines the record. These terms are used throughout:

- A project is an agent's file with the local modules that it imports (`project`).
- A program is a project and its data, packed so that it can be moved (`packing`).
- A snapshot is a live function, saved as a project (`snapshot`).
- A trial plays a few moves in a child process, to see what the agent uses (`trial`).
"""
