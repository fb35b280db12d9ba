"""The linear programme over subfile rates, bounded through its dual."""

from __future__ import annotations

import numpy as np

from ...model.values import Array

MARGIN = 1e-10  # relative; covers the rounding in evaluating a proof


def programme_bound(weights: Array, caps: Array, rows: Array, limits: Array) -> float:
    """Bound the smallest file rate / weight over 0 <= rates <= caps with rows @ rates <= limits."""
    from scipy.optimize import linprog  # slow to import

    files = len(weights)
    bound = float((caps.reshape(files, -1).sum(axis=1) / weights).min())
    if bound > 0 and len(rows):
        file_rows = np.column_stack([-np.kron(np.eye(files), np.ones(len(caps) // files)), weights])
        result = linprog(
            c=np.append(np.zeros(len(caps)), -1.0),
            A_ub=np.vstack([file_rows, np.column_stack([rows, np.zeros(len(rows))])]),
            b_ub=np.append(np.zeros(files), limits / caps.max()),
            bounds=[*((0.0, cap / caps.max()) for cap in caps), (0.0, None)],
        )
        if result.success:
            shares, prices = np.split(np.maximum(-result.ineqlin.marginals, 0.0), [files])
            unpaid = np.maximum(np.repeat(shares, len(caps) // files) - prices @ rows, 0.0)
            if shares.any():
                bound = min(bound, float((prices @ limits + unpaid @ caps) / (shares @ weights)))
    return bound * (1 + MARGIN)
