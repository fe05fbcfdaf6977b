"""The types of what users count."""

import datetime as dt
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import TypeAlias
from uuid import UUID

import numpy as np

Scalar: TypeAlias = int | float | Decimal | str | bytes | dt.date | dt.time | UUID | np.generic | None
Key: TypeAlias = "Scalar | Sequence[Key] | Mapping[Key, Key]"
