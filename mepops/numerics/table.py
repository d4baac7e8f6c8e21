"""Records kept as one array per field, so that they are processed in stacked calls."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np


class Table:
    """Base of dataclasses whose fields are arrays, or tuples of arrays, with one row per record."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(
            *(tuple(x[rows] for x in f) if isinstance(f, tuple) else f[rows] for f in vars(self).values())
        )

    @classmethod
    def join(cls, tables: Sequence[Self]) -> Self:
        """All records of one or more tables."""
        if len(tables) == 1:
            return tables[0]
        return cls(
            *(
                tuple(map(np.concatenate, zip(*f, strict=True))) if isinstance(f[0], tuple) else np.concatenate(f)
                for f in zip(*(vars(table).values() for table in tables), strict=True)
            )
        )
