"""The section that says how often a run is saved and when it ends."""

from typing import Annotated

from pydantic import Field

from transd.settings.base import Formerly, Positive, Section


class Execution(Section):
    """`[execution]`: saving and stopping. Any of it may be changed when a run is resumed."""

    checkpoint_interval: Positive = 60.0
    """Time between checkpoints, s."""
    until_converged: Annotated[bool | None, Formerly(False)] = None
    """After `sampler.iterations`, go on by half as much again each time until `rhat` and `ess` are met. By
    default a run goes on by a fifth each time, unless `sampler.iterations` is stated. Where `iterations`,
    `warmup` and `thin` are all left out, chains that disagree also warm up for longer."""
    rhat: float = Field(default=1.01, gt=1)
    """Greatest R-hat that `until_converged` accepts, for Vs at any depth and for every other parameter."""
    ess: Positive = 400.0
    """Least effective sample size that `until_converged` accepts, in the bulk and in the tails, likewise."""
    max_iterations: int | None = Field(default=None, ge=20, le=10**11)
    """Where `until_converged` gives up, per chain. By default 4,500,000, or ten times a stated
    `sampler.iterations`."""
