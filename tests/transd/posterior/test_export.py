import csv

import numpy as np
import pytest

import transd
from tests.transd.results import invented, joint_folder
from transd.posterior import profile


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_profile_has_the_quantiles_of_a_known_normal(tmp_path):
    rows = rows_of(transd.export(invented(), tmp_path)[0])
    assert [float(row["depth_km"]) for row in rows] == list(range(0, 61, 5))
    for column, expected in (("mean", 3.8), ("sd", 0.1), ("q2.5", 3.604), ("q84", 3.9), ("mode", 3.8)):
        assert np.mean([float(row[f"vs_{column}_km_s"]) for row in rows]) == pytest.approx(
            expected, abs=0.015
        )


@pytest.mark.parametrize(
    ("name", "cell"), [("<b>=1+1", "<b>=1+1"), ("=1+1", "'=1+1"), ("@A1", "'@A1"), ('a,"b"\n=c', 'a,"b"\n=c')]
)
def test_a_station_name_stays_text(tmp_path, name, cell):
    result = invented()
    result.attrs["station"] = name
    table, *models = transd.export(result, tmp_path)
    assert {row["station"] for row in rows_of(table)} == {cell}
    assert transd.read_model(models[0]).vs.size == 151


def test_exported_models_are_the_draws_that_they_claim_to_be(tmp_path):
    result = transd.open_result(joint_folder())
    paths = transd.export(result, tmp_path, draws=2)
    assert [path.stem for path in paths] == ["profile", "mean", "typical", "best", "draw-0001", "draw-0002"]
    vs = result["posterior/vs"]

    def on_grid(name):
        model = transd.read_model(tmp_path / f"{name}.mod")
        sampled = model.interfaces[model.interfaces < 59.999]  # Then comes the reference mantle.
        return model.vs[np.searchsorted(sampled, vs["depth"].values, "right")]

    best = vs.isel(result["sample_stats/total_log_likelihood"].argmax(...))
    assert on_grid("best") == pytest.approx(best.values, abs=1e-5)
    assert on_grid("draw-0002") == pytest.approx(vs.values[1, vs.sizes["draw"] // 2], abs=1e-5)
    median = vs.median(["chain", "draw"])
    assert abs(on_grid("typical") - median.values).mean() == pytest.approx(
        abs(vs - median).mean("depth").min().item(), abs=1e-5
    )
    assert np.median(abs(on_grid("mean") - vs.mean(["chain", "draw"]))) < 0.005
    with pytest.raises(transd.InputError, match="draws"):
        transd.export(result, tmp_path, draws=10**6)


def test_a_profile_read_in_slabs_is_the_same(monkeypatch):
    result = transd.open_result(joint_folder())
    whole = profile.profile_of(result)
    monkeypatch.setattr(profile, "_VALUES_AT_ONCE", 700)
    assert profile.profile_of(result).broadcast_equals(whole)
