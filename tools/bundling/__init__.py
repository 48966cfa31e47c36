"""This package turns an `Agent` into the bytes of one Python file. It never runs the agent.

Start with `bundle`. `library` picks the parts of connectx that go into the file, and `runtime` is
the loader that unpacks it all on Kaggle.
"""
