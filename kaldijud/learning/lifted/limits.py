"""The limits of each of the default method's searches."""

from dataclasses import replace

from kaldijud.learning.learner import Plan
from kaldijud.learning.searches import Searches
from kaldijud.options.settings import LiftedSettings
from kaldijud.search.best_path import Pruning


class Limits:
    """The usual limits follow the scores and the graph. Those that the user set do not."""

    def __init__(self, searches: Searches, plan: Plan[LiftedSettings]) -> None:
        self._settings, self._options = plan.settings, plan.options
        self._num_states = searches.num_states
        early, last = (
            replace(own, looks_ahead=not searches.aligns)
            for own in (plan.early_pruning, plan.last_pruning)
        )
        wide = replace(
            last,
            beam=last.beam * plan.settings.wide_beam_scale,
            max_active=min(last.max_active, plan.settings.max_early_active),
        )
        self.early, self.wide = self._narrowed(early), self._widened(wide, is_early=True)
        self.last = self._widened(last, is_early=False)
        self.best_path = self._narrowed(self.last)  # of a last search that makes no lattice
        beam, lattice_beam = (last.beam * scale for scale in plan.settings.shortlist_beam_scales)
        self.shortlisting = replace(early, beam=max(beam, early.beam), lattice_beam=lattice_beam)

    def _widened(self, pruning: Pruning, *, is_early: bool) -> Pruning:
        if self._options.first_given("beam"):
            return pruning
        of_graph = int(self._settings.min_active_share * self._num_states)
        least = min(self._settings.min_active[is_early], of_graph)
        return replace(pruning, min_active=max(least, pruning.min_active))

    def _narrowed(self, pruning: Pruning) -> Pruning:
        settings, is_given = self._settings, self._options.first_given("beam", "max_active")
        if is_given or not pruning.looks_ahead:
            return pruning
        return replace(
            pruning,
            beam=pruning.beam * settings.ahead_beam_scale,
            max_active=int(pruning.max_active * settings.ahead_active_scale),
            min_active=int(pruning.min_active * settings.ahead_active_scale),
        )
