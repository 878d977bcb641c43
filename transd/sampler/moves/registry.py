"""The list of moves. A chain uses those whose parameters its prior leaves free.

The weights were set by trial, as were the probabilities within each move. They affect only how fast a chain
mixes. `benchmarks.sampler.ablation` shows what each move earns.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from transd.sampler.adaptation.birth_proposal import blind_births
from transd.sampler.moves import (
    anisotropy,
    births,
    delay_time,
    gain,
    moho,
    perturbations,
    preconditioned,
    site,
    steps,
    thin_layers,
)
from transd.sampler.moves.deformations import WALK
from transd.sampler.moves.tuning import RESHAPING, Tuning
from transd.sampler.prior.joint import JointPrior, kernel_address
from transd.sampler.warmup import Stage


class Move(NamedTuple):
    propose: Callable[..., float]
    weight: float
    """The move is chosen with a probability in proportion to this."""
    needs: str
    """The one of the prior's `parameters` that must be free for the move to be made."""
    is_tuned: bool = True
    """Whether warm-up tunes its step. The acceptance of a birth, or of a move that often cannot be made, says
    nothing about the best size of a step."""

    @property
    def name(self) -> str:
        return self.propose.__name__

    @property
    def exact_weight(self) -> float:
        """Its weight in the exact proposals between transitions, which go where the surrogate is poorest."""
        return self.weight * (8 if self.needs in ("moho_shape", "moho_transition", "axis") else 1)

    def weight_in(self, stage: Stage) -> float:
        """Units are drawn blind and take thousands of proposals to find, so they get half of their search."""
        return self.weight * (8 if stage.seeks_axes and self.needs in ("anisotropy", "axis") else 1)

    def is_made_in(self, stage: Stage) -> bool:
        if self.propose in (preconditioned.preconditioned_walk, preconditioned.change_mean):
            return stage.has_walk
        return self.needs not in stage.held

    @property
    def address(self) -> int:
        """The address of its machine code. Asking for it compiles the move."""
        tuning = Tuning(0.0, blind_births()[0], np.zeros(1, WALK)[0], np.zeros(1, RESHAPING)[0])
        function = getattr(self.propose, "py_func", self.propose)
        return kernel_address(function, tuning, np.random.default_rng(0))


MOVES = (
    Move(perturbations.change_vs, 0.5, "vs"),
    Move(perturbations.move_interface, 1.0, "depths"),
    Move(perturbations.change_shared_vpvs, 0.3, "shared_vpvs"),
    Move(perturbations.change_layer_vpvs, 0.6, "layer_vpvs"),
    Move(perturbations.change_trend, 3.0, "vs_trend"),
    Move(perturbations.change_deep_mantle, 0.2, "deep_anomaly"),
    Move(births.birth_or_death, 14.0, "n_interfaces", is_tuned=False),
    Move(steps.surface_birth_or_death, 1.0, "vs_steps", is_tuned=False),
    Move(steps.redraw_step, 4.0, "vs_steps", is_tuned=False),
    Move(steps.scale_top, 0.6, "vs_steps", is_tuned=False),
    Move(thin_layers.reshape_layers, 7.0, "vs_steps"),
    Move(moho.choose_moho, 0.3, "moho", is_tuned=False),
    Move(moho.exchange_moho, 3.0, "moho", is_tuned=False),
    Move(moho.relocate_moho, 0.3, "moho", is_tuned=False),
    Move(moho.change_moho_thickness, 0.6, "moho_transition"),
    Move(moho.split_or_merge_moho, 1.5, "moho_transition", is_tuned=False),
    Move(moho.change_dip, 1.5, "moho_shape"),
    Move(moho.scale_dip, 0.6, "moho_shape"),
    Move(moho.trade_relief, 0.3, "moho_shape"),
    Move(moho.trade_splitting, 0.2, "moho_splitting"),
    Move(delay_time.shift_delay, 2.5, "depths"),
    Move(delay_time.shift_p_delay, 2.5, "layer_vpvs"),
    Move(delay_time.change_vs_in_time, 2.5, "depths"),
    Move(delay_time.shift_unit, 0.8, "vs_steps", is_tuned=False),
    Move(preconditioned.preconditioned_walk, 8.0, "vs"),
    Move(preconditioned.change_mean, 8.0, "vs"),
    Move(gain.change_gain, 0.15, "gain"),
    Move(gain.trade_gain, 0.4, "gain"),
    Move(gain.redraw_gain, 0.15, "gain", is_tuned=False),
    Move(site.change_site, 1.0, "site"),
    Move(site.stretch_cover, 0.3, "cover"),
    Move(site.shift_bed, 0.6, "ice_thickness"),
    Move(anisotropy.unit_birth_or_death, 1.5, "anisotropy", is_tuned=False),
    Move(anisotropy.change_xi, 0.6, "xi", is_tuned=False),
    Move(anisotropy.band_birth_or_death, 2.0, "axis", is_tuned=False),
    Move(anisotropy.change_strength, 2.0, "axis", is_tuned=False),
    Move(anisotropy.turn_axis, 1.5, "axis", is_tuned=False),
    Move(anisotropy.narrow_or_widen, 1.0, "axis", is_tuned=False),
    Move(anisotropy.move_boundary, 1.0, "axis", is_tuned=False),
)
OTHER_MOVES = ("change_noise", "surrogate_transition")
"""The names in results of `metropolis.step_noise` and of `transitions`, which are counted after the MOVES."""


def moves_under(prior: JointPrior, moves: Sequence[Move] = MOVES) -> list[Move]:
    return [move for move in moves if move.needs in prior.parameters]
