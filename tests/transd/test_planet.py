"""The sea floor, ice, attenuation and radial anisotropy, from files to figures."""

import numpy as np
import pytest
from click.testing import CliRunner

import forward
import transd
from forward.model import columns_of
from transd.cli import main
from transd.datatypes.waveforms import Waveforms
from transd.errors import InputError
from transd.likelihood.crust import MohoGeometry
from transd.likelihood.joint import Likelihood, best_noise
from transd.likelihood.windows import Window, spectra_of
from transd.problem import Builder, prepare
from transd.records import Selection
from transd.runfile import load_settings
from transd.sampler.draws import model_in, prior_draws, profiles
from transd.synthetics.records import make_events

SEA = forward.Model([4.2, 6, 0], [1.5, 6.5, 8.0], [0, 3.65, 4.5], [1.027, 2.85, 3.3])
ICE = forward.Model([2.6, 33, 0], [3.85, 6.3, 8.05], [1.92, 3.62, 4.5], [0.917, 2.8, 3.32])
LID = forward.Model([35, 0], [6.3, 8.05], [3.62, 4.5], [2.8, 3.32], xi=[1, 1.14])
FEW = {"p_slowness": [0.05, 0.07], "p_events": 6, "s_events": 0, "noise": 0.1}
SHORT = "\n[sampler]\nchains = 2\niterations = 80_000\nwarmup = 50_000\nthin = 150\n"


def drawn(count, site=None, **prior):
    problem = prepare(load_settings({"site": site or {}, "prior": prior, "sampler": {"prior_only": True}}))
    return prior_draws(problem.prior, count, np.random.default_rng(0))


def inverted(model, folder, change=("", ""), **survey):
    run = transd.synth(model, folder, **FEW | survey)
    run.write_text(run.read_text().replace(*change) + SHORT)
    return run, transd.run(run, folder / "out", processes=1)


def assert_holds(result, model, **widest):
    estimates = transd.summary(result, model=model).estimates
    for name, width in widest.items():
        assert (
            estimates[name].lower
            < estimates[name].model
            < estimates[name].upper
            < estimates[name].lower + width
        )


def assert_consistent(run, result, folder, model):
    """The stored models have their stored likelihood, and every output takes them."""
    last = result["posterior"].dataset.isel(chain=-1, draw=-1)
    noise = {
        name: last[name] for data in result["observed_data"].values() for name in data.attrs["noise"].split()
    }
    noise |= {name: last[name] for name in last if name.startswith("moho")}
    stored = result["sample_stats/total_log_likelihood"].values[-1, -1]
    assert transd.log_likelihood(run, transd.models(result)[-1], **noise) == pytest.approx(stored, abs=0.05)
    exported = {path.stem: path for path in transd.export(result, folder / "export")}
    for name in ("mean", "best"):
        again = transd.read_model(exported[name])
        assert columns_of(again).keys() == columns_of(model).keys() and (again.vs[0] == 0) == (
            model.vs[0] == 0
        )
    return transd.write_report(result, folder / "report.html", model=model).read_text(encoding="utf-8")


def test_the_sea_floor(tmp_path):
    run, result = inverted(SEA, tmp_path, ("water_depth = 4.2", "water_depth = [3.5, 5]"))
    assert_holds(result, SEA, water_depth=0.3, moho_depth=4, crust_vs=0.7)
    assert result["posterior/vs"].min() > 0 and (result["layers/vs"][..., 0] == 0).all()
    assert "Water depth" in assert_consistent(run, result, tmp_path, SEA)


def test_ice(tmp_path):
    run, result = inverted(ICE, tmp_path)
    assert_holds(result, ICE, ice_thickness=0.4, crust_vs=0.4)
    known = transd.summary(result, model=ICE).estimates
    assert (known["crust_vs"].model, known["moho_depth"].model) == pytest.approx((3.62, 35.6))
    assert "Ice thickness" in assert_consistent(run, result, tmp_path, ICE)


def test_love_and_rayleigh_waves_show_where_the_ground_is_anisotropic(tmp_path):
    run, result = inverted(LID, tmp_path, p_events=0, p_slowness=[], ellipticity=True, dispersion_noise=0.005)
    probability, xi = result["probability/xi"], result["posterior/xi"]
    np.testing.assert_allclose(probability, (xi != 1).mean(("chain", "draw")))
    assert probability.sel(depth=10) < 0.5 and probability.sel(depth=80) > 0.75
    assert xi.sel(depth=slice(40, 150)).mean("depth").median() == pytest.approx(1.14, abs=0.05)
    assert any(top < 80 < bottom for top, bottom in transd.summary(result).to_dict()["anisotropic_depths"])
    page = assert_consistent(run, result, tmp_path, LID)
    assert "Radial anisotropy" in page and "Rayleigh ellipticity" in page
    assert transd.plot(result, tmp_path / "all.png", model=LID).stat().st_size
    run.write_text(run.read_text() + "[prior]\nradial_anisotropy = false")
    assert not prepare(load_settings(run)).prior.record.radial_anisotropy


def test_attenuation(tmp_path):
    lossy = forward.Model(
        [1, 33, 0], [2.2, 6.3, 8.05], [0.8, 3.62, 4.5], [2.0, 2.8, 3.3], qp=[40, 900, 900], qs=[20, 450, 450]
    )
    run = transd.synth(lossy, tmp_path, **FEW | {"noise": 0.01, "dispersion": False})
    elastic = forward.Model(lossy.thickness, lossy.vp, lossy.vs, lossy.density)
    assert transd.log_likelihood(run, lossy) > transd.log_likelihood(run, elastic) + 30
    run.write_text(run.read_text() + "[sampler]\nchains = 1\niterations = 2000\nthin = 50")
    assert "Qs/Vs of sediment" in assert_consistent(run, transd.run(run, processes=1), tmp_path, lossy)
    published = {"waveforms": {"files": tmp_path / "sac_P", "likelihood": "bodin2014"}}
    with pytest.raises(InputError, match="cannot be modelled with attenuation"):
        transd.log_likelihood(published, lossy)
    with pytest.raises(InputError, match="phi and eta"):
        transd.predict(run, forward.Model(**columns_of(elastic), phi=[1, 0.9, 1]))


def test_q_is_set_or_follows_its_rule():
    for model in map(model_in, drawn(20, {"water_depth": 3}, attenuation=100)):
        assert (
            model.qp[0] == np.inf
            and model.qs[1:] == pytest.approx(100)
            and model.qp[1:] == pytest.approx(200)
        )
    for rows in ("rule", [[10, 50, 20], [30, 500, 400]]):
        for model in map(model_in, drawn(40, attenuation=rows)):
            middle = np.cumsum(model.thickness) - model.thickness / 2
            if rows == "rule":
                soft, mantle = (model.vs < 2) & (middle < 70), (middle > 90) & (middle < 210)
                assert 1 / model.qs[soft] == pytest.approx(1 / 600 + 1 / (50 * model.vs[soft]))
                assert model.qs[mantle] == pytest.approx(80) and model.qp == pytest.approx(2 * model.qs)
            else:
                assert 1 / model.qs == pytest.approx(np.interp(middle, [10, 30], [1 / 20, 1 / 400]))


def test_the_sea_floors_prior_holds_ooze_and_a_thin_crust():
    draws = drawn(3000, {"water_depth": 4})
    top, vpvs = draws["vs"][:, 1], draws["vp"][:, 1] / draws["vs"][:, 1]
    assert np.sum(top < 0.07) >= 5 and np.median(vpvs[top < 0.12]) > 10
    assert np.mean(abs(draws["moho_depth"] - 6) < 1.5) > 0.03
    assert np.mean(profiles(draws, np.array([8.0])) > 4.3) > 0.03


def test_a_default_run_has_no_water_attenuation_or_anisotropy():
    prior = prepare(load_settings({"sampler": {"prior_only": True}})).prior
    assert not any(prior.physics)


def test_init_writes_the_water_above_a_sensor(tmp_path):
    transd.synth(SEA, tmp_path / "station", **FEW, ellipticity=True)
    outcome = CliRunner().invoke(
        main, ["init", str(tmp_path / "station"), "--out", str(tmp_path / "run.toml")]
    )
    assert outcome.exit_code == 0, outcome.output
    settings = load_settings(tmp_path / "run.toml")
    assert settings.site.water_depth == pytest.approx((4.07, 4.33))
    assert (len(settings.ellipticity), len(settings.dispersion)) == (1, 1)


def test_noisy_horizontals_do_not_pass_for_a_gain():
    rng, slownesses = np.random.default_rng(0), [0.06] * 20
    events = make_events(SEA, "P", slownesses, rng, noise=0.03, colour="white")
    for event in events:
        event.radial[:] += rng.normal(0, 0.3, event.radial.size)
    balance = spectra_of(events, Window(-12, 110), (0.02, 1)).balance
    assert balance == pytest.approx(0.1, rel=0.25)

    def likeliest_gain(**keys):
        builder = Builder(load_settings({"site": {"water_depth": 4.2}}))
        builder.add(Waveforms(**keys), Selection(events))
        likelihood, gains = Likelihood(builder.context.datasets), np.geomspace(0.5, 8, 41)
        return gains[
            np.argmax(
                [
                    likelihood(SEA, best_noise(likelihood, SEA, MohoGeometry(), {"waveforms_P_gain": g}))
                    for g in gains
                ]
            )
        ]

    assert likeliest_gain() == pytest.approx(1, abs=0.15) and likeliest_gain(balance=False) > 1.5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"site": {"water_depth": 4200}}, "looks like metres"),
        ({"site": {"water_depth": 1, "ice": [1, 2]}}, "not both"),
        ({"site": {"ice": [3, 2]}}, "reversed"),
        ({"site": {"ice": -1}}, "site.ice|`ice`"),
        ({"prior": {"attenuation": "yes"}}, "attenuation"),
        ({"prior": {"attenuation": [[10, 100, 50], [0, 100, 50]]}}, "from the top down"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        load_settings(keys)
