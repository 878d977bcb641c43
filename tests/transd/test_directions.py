"""Dip and azimuthal anisotropy, from synthetic files to harmonics, likelihoods, results and figures."""

import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import forward
import transd
from forward.model import columns_of, table_of
from forward.tilted_axes import averaged
from testbed.directions import with_axes
from transd import InputError
from transd.classical.harmonics import decomposition
from transd.classical.harmonics.result import described
from transd.classical.harmonics.section import Section, even_weights
from transd.cli import main
from transd.datatypes.waveforms import Waveforms
from transd.likelihood.dataset import Levels
from transd.posterior.diagnostics import convergence
from transd.posterior.profile import mean_trend, turn_between
from transd.problem import Builder
from transd.records import Selection
from transd.runfile import load_settings
from transd.synthetics.records import make_events

FLAT = forward.Model([18, 18, 0], [6.0, 6.7, 8.1], [3.45, 3.85, 4.55], [2.7, 2.9, 3.35])
AXIS = with_axes(FLAT, np.array([0, 0.08, 0]), np.full(3, 170.0))
DIP = forward.Model(**columns_of(FLAT), strike=[0, 0, 30], dip=[0, 0, 15])
SOUGHT = {"azimuthal_anisotropy": True, "max_depth": 50}
TIMES = np.arange(-3, 25, 0.1)


def station(model, folder, events=24, **options):
    options = {"back_azimuths": np.arange(events) * 360 / events, "dispersion": False} | options
    transd.synth(model, folder, p_events=events, s_events=0, noise=0.02, record=(-40, 90), **options)
    return {"waveforms": {"files": folder / "sac_P/*"}}


@pytest.fixture(scope="module")
def axis(tmp_path_factory):
    folder = tmp_path_factory.mktemp("axis")
    return station(AXIS, folder, 12, dispersion=True) | {
        "dispersion": {"file": folder / "rayleigh_phase.txt"}
    }


@pytest.fixture(scope="module")
def dip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dip")
    return folder, station(DIP, folder)


def section_with(radial, transverse, directions, rng, noise=0.02):
    """A direct pulse, and one at 4 s with these heights."""
    direct, later = (np.exp(-((2.5 * (TIMES - time)) ** 2)) for time in (0, 4))
    data = np.multiply.outer(np.c_[radial, transverse], later) + np.outer([1, 0], direct)
    data += noise * rng.standard_normal(data.shape)
    return Section(
        TIMES, data, directions, rng.uniform(0.04, 0.08, directions.size), np.ones(directions.size)
    )


def test_the_command_finds_the_strike_of_a_dipping_moho(dip, tmp_path):
    outcome = CliRunner().invoke(main, ["harmonics", str(dip[0] / "run.toml"), "--out", tmp_path, "--json"])
    found = json.loads(outcome.stdout)
    assert (found["kind"], found["trend"], found["events"]) == ("dip or plunging axis", None, 24)
    assert found["strike"] == pytest.approx(30, abs=5)
    assert found["one_lobed"]["amplitude"] > 1.5 * found["one_lobed"]["control"]
    assert {path.name for path in tmp_path.iterdir()} == {"harmonics.nc", "harmonics.png"}
    np.testing.assert_allclose(table_of(transd.read_model(dip[0] / "true.mod")), table_of(DIP))


def test_harmonics_find_the_fast_direction_and_not_the_slow_one(axis):
    found = transd.harmonics(axis).attrs
    assert found["kind"] == "horizontal axis" and abs(turn_between(found["trend"], 170)) < 6


def test_the_terms_part_what_anisotropy_can_make_from_what_it_cannot():
    rng = np.random.default_rng(0)
    directions = rng.uniform(0, 360, 40)
    angle = np.radians(directions)
    modelled = section_with(0.1 * np.cos(2 * angle), 0.1 * np.cos(2 * angle + np.pi / 2), directions, rng, 0)
    expected = np.zeros((2, 5))
    expected[0, 3] = 0.1
    np.testing.assert_allclose(decomposition.terms_of(modelled)[..., 70], expected, atol=1e-9)
    on_r_alone = section_with(0.1 * np.cos(angle), 0 * angle, directions, rng)
    assert described(on_r_alone).attrs["kind"] == "scattering"
    without_t = described(on_r_alone._replace(data=on_r_alone.data[:, :1])).attrs
    assert without_t["strike"] == pytest.approx(90, abs=8) and "no control" in without_t["verdict"]


def test_false_alarms_are_rare_though_slowness_goes_with_back_azimuth(monkeypatch):
    monkeypatch.setattr(decomposition, "_PERMUTATIONS", 39)
    rng, p_values = np.random.default_rng(1), []
    for _ in range(60):
        directions = rng.uniform(0, 360, 25)
        slowness = 0.06 + 0.015 * np.cos(np.radians(directions)) + rng.normal(0, 0.003, 25)
        section = section_with(3 * slowness, 0 * slowness + 0.05, directions, rng)._replace(slowness=slowness)
        p_values += [lobe.p_value for lobe in decomposition.lobes_of(section, 2, rng)]
    assert np.mean(np.array(p_values) <= 0.1) < 0.18 and 0.4 < np.mean(p_values) < 0.65


def test_events_from_one_side_cannot_tell(tmp_path):
    run = station(DIP, tmp_path, 12, back_azimuths=np.linspace(20, 130, 12))
    found = transd.harmonics(run, tmp_path)
    assert (found.attrs["kind"], found.attrs["reliable"]) == ("unknown", 0)
    assert "gap of 250°" in found.attrs["verdict"] and found["coefficient"].isnull().all()
    with pytest.raises(InputError, match="five well-spread directions"):
        transd.hk(run | {"hk": {"harmonic_correction": True}})


def test_the_harmonic_correction_aligns_a_dipping_moho(dip):
    plain, corrected = (transd.hk(dip[1] | {"hk": {"harmonic_correction": on}}) for on in (False, True))
    assert corrected["grid/amplitude"].max() > 1.1 * plain["grid/amplitude"].max()
    assert corrected["thickness"].item() == pytest.approx(36 * np.cos(np.radians(15)), abs=1.5)
    late = corrected["correction/time"].sel(arrival="Ps", term=["cos", "sin"]).values
    assert np.degrees(np.arctan2(late[1], late[0])) == pytest.approx(120, abs=15)  # From down the dip.


def test_a_crowded_direction_does_not_decide_the_harmonic_correction():
    directions = np.r_[np.full(40, 15.0), np.repeat(np.arange(75, 360, 60), 4)]
    heights = np.cos(np.radians(directions))
    assert abs(np.average(heights, weights=even_weights(directions, 1.0))) < 0.05 < 0.5 < heights.mean()


def test_an_isotropic_run_finds_a_dip_and_warns_of_it(dip):
    sampler = {"chains": 1, "iterations": 70_000, "warmup": 55_000, "thin": 100}
    summary = transd.summary(
        transd.run(
            dip[1] | {"prior": {"max_depth": 50}, "moho": {"depths": [25, 50]}, "sampler": sampler},
            processes=1,
        )
    )
    assert summary.estimates["moho_dip"].median == pytest.approx(15, abs=5)
    assert summary.estimates["moho_dip_direction"].median == pytest.approx(120, abs=15)
    assert [w for w in summary.warnings if "The Moho dips by" in w] and "anisotropy" not in str(
        summary.warnings
    )


def test_only_anisotropy_gets_a_warning_of_anisotropy(axis, tmp_path):
    def warnings(run):
        return str(
            transd.summary(
                transd.run(run | {"sampler": {"chains": 1, "iterations": 100}}, processes=1)
            ).warnings
        )

    assert "twice the back azimuth" in warnings(axis)
    assert "twice the back azimuth" not in warnings(station(FLAT, tmp_path, 12))


def dataset_of(events, **keys):
    builder = Builder(load_settings({"prior": SOUGHT}))
    builder.add(Waveforms(files="none", sample_gain=False, **keys), Selection(events))
    return builder.problem().datasets[0]


@pytest.mark.parametrize("keys", [{}, {"band": (0.02, 4)}, {"window": (-10, 30)}], ids=str)
def test_the_true_model_leaves_no_residual_and_a_turned_sensor_changes_nothing(keys):
    model = forward.Model(**columns_of(AXIS) | {"plunge": [0, 30, 0]})
    rays = {
        "back_azimuths": range(0, 360, 45),
        "noise": 3e-3,
        "source": "boxcar",
        "colour": "white",
        "delta": 0.05,
    }
    events = make_events(model, "P", [0.06] * 8, np.random.default_rng(0), **rays)
    c, s = np.cos(0.08), np.sin(0.08)
    turned = [
        replace(e, radial=c * e.radial + s * e.transverse, transverse=c * e.transverse - s * e.radial)
        for e in events
    ]
    wrong = forward.Model(**columns_of(model) | {"trend": model.trend + 180})

    for dataset in (dataset_of(events, **keys), dataset_of(turned, **keys)):
        levels = Levels(dataset.scale.median, dataset.floor.median)
        true, *others = (dataset.whitened(m, levels).std() for m in (model, wrong, FLAT))
        assert true < 1.1 and min(others) > 2 * true


def test_a_run_finds_the_layer_and_its_models_give_back_their_likelihood(axis, tmp_path):
    sampler = {"chains": 1, "iterations": 80_000, "warmup": 76_000, "thin": 40}
    run = axis | {"prior": SOUGHT | {"interfaces": [2, 5]}, "sampler": sampler}
    result = transd.run(run, tmp_path, processes=1)
    posterior, summary = result["posterior"].dataset, transd.summary(result)
    inside = posterior.sel(depth=30)
    assert result["probability/anisotropy"].sel(depth=30) > 0.9
    assert abs(turn_between(mean_trend(inside["anisotropy_trend"].values.ravel()), 170)) < 10
    assert inside["anisotropy"].median() == pytest.approx(0.08, abs=0.035)
    assert (posterior["anisotropy_trend"].isnull() == (posterior["anisotropy"] == 0)).all()
    assert any(band["top"] < 30 < band["bottom"] for band in summary.to_dict()["azimuthal_anisotropy"])
    json.dumps(summary.to_dict(), allow_nan=False)

    model, last = transd.models(result)[-1], posterior.isel(chain=0, draw=-1)
    noise = {name: last[name].item() for name in last if name.startswith(("waveforms", "rayleigh", "moho"))}
    stored = result["sample_stats/total_log_likelihood"][0, -1].item()
    assert transd.log_likelihood(run, model, **noise) == pytest.approx(stored, abs=0.1)
    assert last["vs"].sel(depth=30) == pytest.approx(
        averaged(model).vs[np.searchsorted(model.interfaces, 30)]
    )
    misfit = transd.predict(run, model)["waveforms_P"] - result["observed_data/waveforms_P"]
    assert misfit.std() < 0.4 * result["observed_data/waveforms_P"].std()

    transd.plot(result, tmp_path / "posterior.png", model=AXIS)
    page = transd.write_report(tmp_path, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Azimuthal anisotropy against depth" in page and "two-lobed term is significant" in page
    transd.export(tmp_path, tmp_path / "export")
    assert transd.read_model(tmp_path / "export/best.mod").plunge.min() < 90


def test_r_hat_of_an_axis_ignores_turns_by_180_and_360_degrees():
    def rhat(centres):
        rng, dims = np.random.default_rng(0), ("chain", "draw", "depth")
        trend = rng.normal(np.reshape(centres, (-1, 1, 1)), 5, (4, 400, 1)) % 360
        values = {
            "anisotropy": rng.normal(0.05, 0.005, trend.shape),
            "anisotropy_trend": trend,
            "anisotropy_plunge": 0 * trend,
        }
        return (
            convergence(xr.Dataset({name: (dims, v) for name, v in values.items()}))
            .rhat["anisotropy_trend"]
            .item()
        )

    assert rhat([0, 180, 360, 0]) < 1.01 and rhat([0, 0, 0, 20]) > 1.2


def test_what_cannot_be_sampled_or_predicted_is_refused(axis):
    for run, words in (
        ({"dispersion": axis["dispersion"], "prior": SOUGHT}, r"needs \[\[waveforms\]\] of P"),
        (axis | {"prior": SOUGHT | {"radial_anisotropy": True}}, "choose one"),
        (axis | {"prior": SOUGHT, "site": {"water_depth": 2}}, "with water"),
    ):
        with pytest.raises(InputError, match=words):
            transd.check(run)
    for model, words in ((AXIS, "set prior.azimuthal_anisotropy"), (DIP, "leave out dip")):
        with pytest.raises(InputError, match=words):
            transd.predict(axis, model)
