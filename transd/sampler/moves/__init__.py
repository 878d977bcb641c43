"""How is a new model proposed? The registry of moves.

A move is a kernel `(earth, prior, tuning, rng)` that changes `earth` in place. It returns the logarithm of
the proposal ratio q(reverse)/q(forward) times the Jacobian, or minus infinity where it cannot be made. The
prior and the likelihood are not its concern.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from forward.compiled.lanes import Record
from transd.jit import SAMPLER_CACHE, compiled_address
from transd.sampler.adaptation.birth_proposal import BIRTH_PROPOSAL
from transd.sampler.earth import COVER, CRUST, EARTH, MANTLE
from transd.sampler.moves import (
    anisotropy,
    births,
    delay_time,
    fabric,
    gain,
    perturbations,
    ridges,
    rock,
    site,
)
from transd.sampler.moves.variates import Tuning
from transd.sampler.prior import HIGH, LOW
from transd.sampler.prior.record import PRIOR


def _always(prior: Record) -> bool:
    return True


def _has_interfaces(prior: Record) -> bool:
    return prior.interfaces[HIGH] > 0


def _dimension_varies(prior: Record) -> bool:
    return prior.interfaces[HIGH] > prior.interfaces[LOW]


def _crust_vpvs_varies(prior: Record) -> bool:
    return not prior.rock_like and prior.vpvs[CRUST, HIGH] > prior.vpvs[CRUST, LOW]


def _vpvs_varies(prior: Record) -> bool:
    return _crust_vpvs_varies(prior) or (
        prior.separate_mantle and prior.vpvs[MANTLE, HIGH] > prior.vpvs[MANTLE, LOW]
    )


def _has_rocks(prior: Record) -> bool:
    return prior.rock_like


def _has_earth_layers(prior: Record) -> bool:
    return prior.earth_like and _has_interfaces(prior)


def _has_trend(prior: Record) -> bool:
    return prior.trend_zone > 0


def _has_reference_mantle(prior: Record) -> bool:
    return prior.mantle_layers > 0


def _has_gains(prior: Record) -> bool:
    return prior.gains > 0


def _site_varies(prior: Record) -> bool:
    return prior.site_parameters > 0


def _cover_varies(prior: Record) -> bool:
    return prior.site[HIGH, COVER] > prior.site[LOW, COVER]


def _ice_varies(prior: Record) -> bool:
    return prior.ice and _cover_varies(prior)


def _has_xi(prior: Record) -> bool:
    return prior.radial_anisotropy


def _has_fabric(prior: Record) -> bool:
    return prior.azimuthal_anisotropy


@cache
def _address(propose: Callable[..., float]) -> int:
    earth, prior, *learnt = (np.zeros(1, dtype)[0] for dtype in (EARTH, PRIOR, BIRTH_PROPOSAL, ridges.RIDGES))
    examples = earth, prior, Tuning(0.0, *learnt), np.random.default_rng(0)
    return compiled_address(getattr(propose, "py_func", propose), examples, SAMPLER_CACHE)


class Move(NamedTuple):
    propose: Callable[..., float]
    weight: float
    applies: Callable[[Record], bool] = _always
    adapts: bool = True
    """Whether warm-up tunes `step`. A birth's acceptance says nothing about the best size of its contrast."""
    begins: float = 0.0
    """The share of warm-up that goes by without it."""

    @property
    def name(self) -> str:
        return self.propose.__name__

    @property
    def address(self) -> int:
        """Asking for it compiles the move."""
        return _address(self.propose)


_GAINS_HELD = 0.5
"""A free gain would let a start on far too slow a crust fit, and stay."""
_FABRIC_HELD = 0.01
"""Any share keeps a move from the isotropic scouts."""

MOVES = (
    Move(perturbations.change_vs, 0.7),
    Move(perturbations.move_interface, 1.5, _has_interfaces),
    Move(perturbations.change_vpvs, 0.2, _vpvs_varies),
    Move(births.birth_or_death, 1.5, _dimension_varies, adapts=False),
    Move(births.split_or_merge, 4.0, _dimension_varies, adapts=False),
    Move(births.pair_birth_or_death, 0.5, _dimension_varies, adapts=False),
    Move(births.relocate, 0.7, _has_interfaces, adapts=False),
    Move(perturbations.change_contrast, 0.7, _has_interfaces),
    Move(perturbations.reshape_layer, 0.4, _has_interfaces),
    Move(delay_time.stretch_layer, 0.4),
    Move(delay_time.stretch_run, 0.4),
    Move(delay_time.stretch_below, 0.4),
    Move(delay_time.warp, 0.3),
    Move(delay_time.trade_vpvs, 0.4, _crust_vpvs_varies),
    Move(rock.change_deep_mantle, 0.1, _has_reference_mantle),
    Move(rock.change_trend, 0.5, _has_trend),
    Move(rock.change_vp, 0.7, _has_rocks),
    Move(rock.exchange_vp, 0.5, _has_rocks),
    Move(rock.trade_rock, 0.8, _has_rocks),
    Move(rock.shift_delay, 1.5, _has_earth_layers),
    Move(rock.tilt_pair, 1.0, _has_earth_layers),
    Move(rock.shift_unit, 0.8, _has_earth_layers, adapts=False),
    Move(ridges.follow_ridges, 11.0, _has_earth_layers, adapts=False, begins=0.9),
    Move(gain.change_gain, 0.15, _has_gains, begins=_GAINS_HELD),
    Move(gain.trade_gain, 0.4, _has_gains, begins=_GAINS_HELD),
    Move(gain.redraw_gain, 0.15, _has_gains, adapts=False, begins=_GAINS_HELD),
    Move(site.change_site, 1.0, _site_varies),
    Move(site.stretch_cover, 0.3, _cover_varies),
    Move(site.shift_bed, 0.6, _ice_varies),
    Move(anisotropy.xi_birth_or_death, 1.0, _has_xi, adapts=False),
    Move(anisotropy.change_xi, 0.6, _has_xi),
    Move(anisotropy.shift_xi, 0.4, _has_xi, adapts=False),
    # Where a model has no axis, these cannot be made, which says nothing about the best size of a step.
    Move(fabric.fabric_birth_or_death, 1.5, _has_fabric, adapts=False, begins=_FABRIC_HELD),
    Move(fabric.band_birth_or_death, 2.0, _has_fabric, adapts=False, begins=_FABRIC_HELD),
    Move(fabric.change_fabric, 2.0, _has_fabric, adapts=False, begins=_FABRIC_HELD),
    Move(fabric.turn_axis, 1.5, _has_fabric, adapts=False, begins=_FABRIC_HELD),
    Move(fabric.narrow_or_widen, 1.0, _has_fabric, adapts=False, begins=_FABRIC_HELD),
    Move(fabric.shift_fabric, 1.5, _has_fabric, adapts=False, begins=_FABRIC_HELD),
)
CLASSICAL = (
    "change_vs",
    "move_interface",
    "change_vpvs",
    "birth_or_death",
    "change_vp",
    "change_trend",
    "change_deep_mantle",
    "change_gain",
    "change_site",
    "xi_birth_or_death",
    "change_xi",
    "fabric_birth_or_death",
    "change_fabric",
    "turn_axis",
)
"""The moves of the usual transdimensional sampler. They are enough to reach every model."""
