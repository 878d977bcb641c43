"""Runs for the mantle, constraints, and what each data set adds: from files to figures."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import forward
import transd
from transd.cli import main
from transd.errors import InputError
from transd.likelihood.joint import Likelihood
from transd.problem import prepare
from transd.runfile import load_settings

CRATON = forward.Model([36, 54, 0], [6.4, 8.25, 8.0], [3.65, 4.72, 4.46], [2.8, 3.3, 3.3])
SHORT = "\n[sampler]\nchains = 2\niterations = 70_000\nwarmup = 40_000\nthin = 100\n"


def command(*arguments):
    outcome = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome.stdout


def test_s_records_set_the_depth_unless_the_run_file_does(tmp_path):
    def depth_with(*slownesses, **prior):
        run = transd.synth(
            CRATON, tmp_path, p_events=2, s_events=len(slownesses), s_slowness=slownesses, force=True
        )
        files = {"waveforms": [s.model_dump(exclude_unset=True) for s in load_settings(run).waveforms]}
        return prepare(load_settings(files | {"prior": prior})).settings.prior.max_depth

    assert depth_with() == 150 and depth_with(0.1) == 350 and depth_with(0.1, max_depth=120) == 120
    assert 150 < depth_with(0.111) < 300  # Its P turns, and is not converted below that.


def test_a_layer_that_would_turn_p_above_the_turning_depth_sends_nothing_back(tmp_path):
    run = transd.synth(CRATON, tmp_path, p_events=0, s_slowness=[0.105], s_events=4, dispersion=False)

    def fit(vp):
        model = forward.Model(
            [36, 54, 110, 40, 0], [6.4, 8.25, 8.0, vp, 8.9], [3.65, 4.72, 4.46, 4.7, 4.7], [2.8, *[3.3] * 4]
        )
        return likelihood(
            model, [parameter.median if hasattr(parameter, "median") else 1 for parameter in likelihood.noise]
        )

    files = {"waveforms": [s.model_dump(exclude_unset=True) for s in load_settings(run).waveforms]}
    likelihood = Likelihood(prepare(load_settings(files | {"prior": {"max_depth": 350}})).datasets)
    # At 220 km, P grazes at a Vp of 9.2 km/s.
    assert fit(9.15) == pytest.approx(fit(9.6), abs=0.01) and abs(fit(8.5) - fit(9.15)) > 0.1


def test_a_drop_is_found_from_files_and_drawn(tmp_path):
    run = transd.synth(CRATON, tmp_path, p_slowness=[0.06], p_events=20, s_slowness=[0.105], s_events=10)
    run.write_text(run.read_text() + SHORT)
    command("run", run, "--out", tmp_path / "out", "--processes", 1)
    summary = json.loads(command("summary", tmp_path / "out", "--json", "--model", tmp_path / "true.mod"))
    (drop,) = summary["discontinuities"]
    assert drop["depth"] == pytest.approx(90, abs=5) and drop["change"] == pytest.approx(-0.055, abs=0.02)
    assert drop["probability"] > 0.9 > 0.3 > drop["prior_probability"]
    assert summary["estimates"]["mld_depth"]["model"] == pytest.approx(90, abs=0.5)
    assert "Drop of Vs" in command("summary", tmp_path / "out")
    options = "--mantle", "--depths", 40, 140, "--vs", 4.2, 4.9, "--against", tmp_path / "out"
    assert command("plot", tmp_path / "out", *options).strip().endswith("mantle.png")
    with pytest.raises(InputError, match="the least value and then"):
        transd.plot(tmp_path / "out", tmp_path / "a.png", depths=(100, 50))


@pytest.mark.parametrize(
    ("quantity", "value", "error"),
    [("moho_depth", 44, 1.5), ("crust_vp", 6.3, 0.1), ("basement_depth", 2, 0.3)],
)
def test_a_constraint_alone_gives_the_prior_times_its_gaussian(quantity, value, error):
    run = {"constraint": [{"quantity": quantity, "value": value, "error": error}]}
    run |= {"prior": {"max_depth": 80}, "sampler": {"chains": 2, "iterations": 250_000, "warmup": 20_000}}
    result = transd.run(run, processes=1)
    prior, draws = (result[group][quantity].values.ravel() for group in ("prior", "posterior"))
    weights = np.exp(-(((prior - value) / error) ** 2) / 2)
    assert draws.mean() == pytest.approx(np.average(prior, weights=weights), abs=0.6 * error)
    assert draws.std() == pytest.approx(error, rel=0.25)


@pytest.mark.parametrize(
    ("keys", "message"), [({"value": 38_000}, "give it in km"), ({"value": 95}, "widen moho.depths")]
)
def test_an_impossible_constraint_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        transd.check({"constraint": [{"quantity": "moho_depth", "error": 1} | keys]})


@pytest.mark.parametrize(
    ("second", "conflicts"), [pytest.param(36.5, False, marks=pytest.mark.long), (48, True)]
)
def test_influence_tells_data_that_conflict(tmp_path, second, conflicts):
    constraints = (f'[[constraint]]\nquantity = "moho_depth"\nvalue = {v}\nerror = 1\n' for v in (36, second))
    (tmp_path / "run.toml").write_text("".join(constraints) + "[prior]\nmax_depth = 80\n" + SHORT)
    text = command("influence", tmp_path / "run.toml", "--out", tmp_path / "out", "--processes", 1)
    assert ("CONFLICT" in text) == conflicts
    without = transd.summary(tmp_path / "out/without/constraint_moho_depth").estimates["moho_depth"]
    assert without.median == pytest.approx(second, abs=0.7)
    assert transd.plot(tmp_path / "out/influence.nc", tmp_path / "again.png").stat().st_size
    assert (
        "a constraint on the Moho depth of 36"
        in transd.write_report(tmp_path / "out", tmp_path / "r.html").read_text()
    )
