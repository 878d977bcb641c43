"""Stations of different crusts with one Vp give that Vp, and each keeps its own thickness."""

import numpy as np
import pytest
from obspy.io.sac import SACTrace

import transd


@pytest.fixture(scope="module")
def network(tmp_path_factory, layer):
    """Five stations 50 km apart with a Vp of 6.7 km/s, and a distant one with 5.8."""
    folder = tmp_path_factory.mktemp("network")
    crusts = [
        (36, 6.7, 3.85),
        (41, 6.7, 3.7),
        (33, 6.7, 3.8),
        (39, 6.7, 3.9),
        (44, 6.7, 3.75),
        (30, 5.8, 3.3),
    ]
    for number, crust in enumerate(crusts):
        events = {"p_slowness": np.linspace(0.043, 0.078, 10), "s_events": 5, "noise": 0.01, "seed": number}
        transd.synth(layer(*crust), folder / f"{number}", dispersion=False, **events)
        for path in (folder / f"{number}").glob("sac_*/*"):
            sac, shift = SACTrace.read(path), 0.45 * number if number < 5 else 20
            sac.kstnm, sac.stlo, sac.evlo = f"N{number}", shift, sac.evlo + shift
            sac.write(path)
    sections = [{"files": f"{folder}/*/sac_{p}/*", "phase": p, "channels": "XX.N1.*"} for p in "PS"]
    return {"waveforms": sections, "neighbours": {"radius": 300}}


@pytest.mark.parametrize("method", [transd.hv, transd.absolute_vp])
def test_the_pooled_vp_is_that_of_the_stations_within_the_radius(network, method, tmp_path):
    result = method(network, tmp_path)
    assert sorted(result["neighbours/station"].values) == [f"XX.N{number}" for number in range(5)]
    assert result["vp"] == pytest.approx(6.7, abs=0.2) and result["thickness"] == pytest.approx(41, abs=1.5)
    assert result["vp_interval"][0] < 6.7 < result["vp_interval"][1]
    assert "pooled over 5 stations" in transd.compare(tmp_path)["note"].item()


def test_too_few_neighbours_are_refused(network):
    with pytest.raises(transd.InputError, match=r"only 3 of 3 stations.*widen `radius`"):
        transd.absolute_vp(network | {"neighbours": {"radius": 60}})
