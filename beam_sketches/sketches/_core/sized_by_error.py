"""The constructor of the sketches that are sized by an error and a confidence alone."""

from ... import _checks
from .record_sketch import RecordSketch


class SizedByError(RecordSketch):
    __slots__ = ()
    error: float
    confidence: float

    def __init__(
        self,
        error: float = 0.02,
        *,
        confidence: float = _checks.DEFAULT_CONFIDENCE,
        seed: int = _checks.DEFAULT_SEED,
    ) -> None:
        super().__init__(
            error=_checks.fraction("error", error),
            confidence=_checks.confidence(confidence),
            seed=_checks.seed(seed),
        )
