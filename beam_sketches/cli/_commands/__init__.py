"""One module a command, named after it.

A module's docstring is its help. It has `EXAMPLES`, `add_arguments(parser)`, `run(args, job) -> Report`
and, if some flags exclude others, `check(args)`. Only `run` may import Beam, NumPy or Arrow.
"""
