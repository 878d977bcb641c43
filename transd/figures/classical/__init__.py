"""Figures of the classical methods. Each function takes an Axes and the result of its method."""

from transd.figures.classical.comparison import plot_comparison as plot_comparison
from transd.figures.classical.inversions import plot_linear_fit as plot_linear_fit
from transd.figures.classical.inversions import plot_linear_models as plot_linear_models
from transd.figures.classical.inversions import plot_neighbours as plot_neighbours
from transd.figures.classical.inversions import plot_picks as plot_picks
from transd.figures.classical.inversions import plot_x as plot_x
from transd.figures.classical.sections import plot_depth_stack as plot_depth_stack
from transd.figures.classical.sections import plot_section as plot_section
from transd.figures.classical.sections import plot_stacks as plot_stacks
from transd.figures.classical.stacks import plot_hk as plot_hk
from transd.figures.classical.stacks import plot_hv as plot_hv
from transd.figures.classical.stacks import plot_samples as plot_samples
