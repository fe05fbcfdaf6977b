"""What a command runs on: its inputs, its pipeline, and the answers that come back."""

from .collect import Collected
from .job import Job
from .sides import Side, agreed_sizes

__all__ = ["Collected", "Job", "Side", "agreed_sizes"]
