"""Fitting any cell that a user gives, by descending from several starts and keeping the best.

The likelihood of a cell's parameters has local optima: a Gabor cell that lies half a wavelength
away, for example, fits nearly as well. So one candidate is fitted first, and others then challenge
it. Those that lose narrowly are kept as rivals, since they show which parameters are in doubt.
"""

import numpy as np

from neurosim.core import Cell
from neurosim.fitting._cell_candidate import Candidate
from neurosim.fitting._family import Family
from neurosim.fitting._fisher_scoring import MOST_STEPS, descend
from neurosim.fitting._likelihood import misfit
from neurosim.fitting._locating import missed_share
from neurosim.fitting._model import Model, ReportedValue, Values
from neurosim.fitting._signal import Signal
from neurosim.fitting._starts import Starts
from neurosim.numerics._arrays import Array

#: If a lookalike of the best candidate still wins after so many rounds, the fit has not converged.
_MOST_ROUNDS = 4
#: The data do not choose between two optima whose log likelihoods are this close.
_TIE = 4.0
#: A rival that is further behind is forgotten. A nearer one may tie once all frames are fitted.
_FAR_BEHIND = 3 * _TIE
#: Two candidates within this log likelihood of each other count as the same cell.
_SAME = 1.0
#: A challenger descends a few steps at a time. It is dropped once a few more such spurts, at its
#: latest pace, would not bring it to a tie.
_STEPS_PER_SPURT, _SPURTS_AHEAD = 2, 3
#: The variance that a linear filter may find in the residuals, over that which the cell explains.
_MOST_MISSED = 0.5


class AnyCell(Model):
    """The search among candidates. As a model, it answers for the best one so far."""

    _best: Candidate

    def __init__(self, family: Family) -> None:
        super().__init__(family.data)
        self._family = family
        self._rivals: list[Candidate] = []

    def train(self, used: Array) -> bool:
        self._best = first = Candidate(self._family)
        starts = Starts(self._family, len(first.basis), used)
        if not first.begin(starts.first(), used):
            raise ValueError(
                f"{type(self._family.given).__name__} responds alike to every frame, or with NaN, "
                "at every start that was tried; give it parameters at which the stimulus drives it"
            )
        first.converged = descend(first, used)
        for start in starts.scattered(first.values["cell"]):
            self._challenge(start, used)
        is_settled = self._try_lookalikes(starts, used)
        self._family.is_two_sided = True  # the search could be rough, but not the intervals
        self._expose_best()
        return is_settled and self._best.converged

    def refine(self, used: Array) -> bool:
        self._best.converged = descend(self._best, used)
        rivals, self._rivals = self._rivals, []
        for rival in rivals:
            rival.converged = descend(rival, used)
            self._keep_better(rival, used)
        self._expose_best()
        return self._best.converged

    def rivals(self) -> list[dict[str, ReportedValue]]:
        used, tied = self.data.usable, []
        for rival in self._rivals:
            if _lead(self._best, rival, used) < _TIE and _are_distinct(self._best, rival, used):
                tied.append(rival.measures(rival.values))
        return tied

    def doubt(self) -> str:
        if self._family.is_placed and not self._family.free:
            return ""  # there was no search, so no optimum can have been missed
        if missed_share(self.data, self.expected(self.values).value) > _MOST_MISSED:
            return "the cell misses much of the receptive field"
        return ""

    def drive(self, values: Values, with_slopes: bool = False) -> Signal:
        return self._best.drive(values, with_slopes)

    def output(self, values: Values, drive: Signal, with_slopes: bool = False) -> Signal:
        return self._best.output(values, drive, with_slopes)

    def expected(self, values: Values, with_slopes: bool = False) -> Signal:
        return self._best.expected(values, with_slopes)

    def cell(self) -> Cell:
        return self._best.cell()

    def measures(self, values: Values) -> dict[str, ReportedValue]:
        return self._best.measures(values)

    def time_courses(self) -> dict[str, Array]:
        return self._best.time_courses()

    def _expose_best(self) -> None:
        """Put the best candidate's unknowns where the scores and the intervals read them."""
        self.values, self.unknowns = self._best.values, self._best.unknowns
        self.has_output = self._best.has_output

    def _try_lookalikes(self, starts: Starts, used: Array) -> bool:
        """Challenge the best with its lookalikes. Return whether a round came that none won."""
        for _ in range(_MOST_ROUNDS):
            lookalikes = starts.lookalikes(self._best.values["cell"])
            wins = [self._challenge(start, used) for start in lookalikes]  # all are tried
            if not any(wins):
                return True
        return False

    def _challenge(self, start: Array, used: Array) -> bool:
        """Fit a candidate from another start, and return whether it clearly won."""
        challenger = Candidate(self._family)
        if not challenger.begin(start, used) or challenger.has_output != self._best.has_output:
            return False
        if not _catches_up(challenger, self._best, used):
            return False
        return self._keep_better(challenger, used)

    def _keep_better(self, challenger: Candidate, used: Array) -> bool:
        """Keep the loser as a rival of the winner. Return whether the challenger clearly won."""
        if not _are_distinct(self._best, challenger, used):
            return False
        lead = _lead(self._best, challenger, used)
        if lead < 0:
            self._rivals.append(self._best)
            self._best = challenger
        else:
            self._rivals.append(challenger)
        self._rivals = [r for r in self._rivals if _lead(self._best, r, used) < _FAR_BEHIND]
        return lead < -_SAME


def _catches_up(challenger: Candidate, best: Candidate, used: Array) -> bool:
    """Let a challenger descend, and return False as soon as it is too slow to reach the best."""
    lead = _lead(best, challenger, used)
    for _ in range(MOST_STEPS // _STEPS_PER_SPURT):
        challenger.converged = descend(challenger, used, steps=_STEPS_PER_SPURT)
        earlier_lead, lead = lead, _lead(best, challenger, used)
        may_tie = lead < _TIE + _SPURTS_AHEAD * (earlier_lead - lead)
        if not may_tie:
            return False
        if challenger.converged:
            break
        if abs(lead) < _SAME and not _are_distinct(best, challenger, used):
            break  # it has found the same optimum
    return True


def _lead(one: Candidate, other: Candidate, used: Array) -> float:
    """Return one candidate's log likelihood less another's, allowing for overdispersion."""
    own = misfit(one.data, one.expected(one.values).value, used)
    theirs = misfit(one.data, other.expected(other.values).value, used)
    better = theirs if theirs.loss < own.loss else own
    # Pearson's estimate, which is 1 if the noise is as the likelihood says.
    dispersion = np.mean(better.slope[used] ** 2 / better.curvature[used])
    return float((theirs.loss - own.loss) / max(dispersion, 1))


def _are_distinct(one: Candidate, other: Candidate, used: Array) -> bool:
    """Return whether two candidates lie over a pixel apart, or respond differently.

    Their other parameters cannot tell, since many cells are the same when turned by 180°.
    """
    offset = one.values["cell"][-2:] - other.values["cell"][-2:]
    if np.abs(offset).max() > 1:
        return True
    own, theirs = one.expected(one.values).value, other.expected(other.values).value
    # The log likelihood that the other would lose on average, if this one were the truth.
    divergence = misfit(one.data, own, used).curvature @ (own - theirs) ** 2 / 2
    return bool(divergence > _SAME)
