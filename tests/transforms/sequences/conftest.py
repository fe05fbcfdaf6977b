from tests.sequences.conftest import tiny_blocks  # noqa: F401
