"""The temperatures of simulated annealing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .couplings import IsingModel

# These were tuned on `bench searching`. Temperatures are shares of the typical root of a vertex's squared
# weights.
FREEZING_START = 0.4  # At this temperature a graph starts to freeze.
FREEZING_END = 0.06  # At this one it has frozen.
OUTLIER_SHARE = 0.15  # An octave outside that range gets this share of the time of one inside.
QUENCH_SHARE = 0.01  # This last share of the sweeps has no noise.
# Where the temperatures are measured, these shares of the moves from a local maximum are made at either end.
FIRST_MOVE_RATE = 0.15
LAST_MOVE_RATE = 1e-4
TRIED_TEMPERATURES = 200
LOSS_QUANTILES = 1000  # They stand for all losses.


class Schedule(NamedTuple):
    """The temperatures of a run.

    They fall linearly over the range in which most vertices freeze. Geometric stretches before and after it
    serve the vertices that are far heavier or lighter than most.
    """

    knots: Floats  # These are shares of the run.
    levels: Floats

    @classmethod
    def of(cls, model: IsingModel, unit: float) -> Schedule:
        norms = np.sqrt(model.row_sums((model.rows.weights() / unit) ** 2))
        light, heavy = np.quantile(norms[norms > 0], [0.1, 0.99]) if norms.any() else (1.0, 1.0)
        usual = float(np.minimum(norms, heavy)[norms > 0].mean()) if norms.any() else 1.0
        levels = np.array(
            [
                FREEZING_START * max(heavy / 2, usual),
                FREEZING_START * usual,
                FREEZING_END * usual,
                FREEZING_END * min(2 * light, usual),
            ]
        )
        lengths = -np.diff(np.log(levels)) * [OUTLIER_SHARE, 1, OUTLIER_SHARE]
        return cls(np.append(0, np.cumsum(lengths)) / lengths.sum() * (1 - QUENCH_SHARE), levels)

    @classmethod
    def from_losses(cls, losses: Floats) -> Schedule:
        """Return a geometric schedule, given the losses of the moves from some local maxima.

        This is for graphs whose heavy weights cancel, as penalties do, and so tell nothing of the losses.
        """
        losses = np.quantile(losses, (np.arange(LOSS_QUANTILES) + 0.5) / LOSS_QUANTILES)
        lowest = losses[0] / -np.log(LAST_MOVE_RATE)
        tried = np.geomspace(lowest, losses[-1], TRIED_TEMPERATURES)
        rates = np.exp(-losses / tried[:, None]).mean(axis=1)
        hot, cold = tried[np.searchsorted(rates, [FIRST_MOVE_RATE, LAST_MOVE_RATE])]
        return cls(np.array([0, 1, 1, 1]) * (1 - QUENCH_SHARE), np.array([hot, cold, cold, cold]))

    def at(self, done: Floats) -> Floats:
        """Return the temperatures at these shares of the run."""
        _, hot, cold, _ = self.knots
        linear = (hot <= done) & (done <= cold)
        geometric = np.exp(np.interp(done, self.knots, np.log(self.levels)))
        return np.where(linear, np.interp(done, self.knots, self.levels), geometric) * (
            done < 1 - QUENCH_SHARE
        )
