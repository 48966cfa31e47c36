"""This package turns a user's C or C++ source into a library that an agent can call.

`loader` is the way in. It has `sources` gather the files, `compilers` compile them, and `cache`
keep the result. `library` loads it. A built file carries one that is ready for Kaggle's runner.
"""
