"""The types of what users count."""

import datetime as dt
from collections.abc import Mapping, Sequence
from decimal import Decimal
from enum import Enum
from typing import TypeAlias
from uuid import UUID

import numpy as np

Scalar: TypeAlias = (
    int | float | Decimal | str | bytes | dt.date | dt.time | dt.timedelta | UUID | Enum | np.generic | None
)
# Rows, dataclasses, protobufs and Beam's times are keys too: canonical.py brings them to one of these.
Key: TypeAlias = "Scalar | Sequence[Key] | Mapping[Key, Key]"
