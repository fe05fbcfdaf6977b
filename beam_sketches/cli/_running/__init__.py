"""What a command runs on: its inputs, its pipeline, and the answers that come back."""

from .collect import Collected
from .job import Job

__all__ = ["Collected", "Job"]
