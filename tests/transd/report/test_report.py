import base64
import re
from html.parser import HTMLParser

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from matplotlib.figure import Figure

import forward
import transd
from tests.transd.results import HOSTILE, invented, joint_folder
from transd import figures
from transd.cli import main
from transd.figures.fits import draw_data
from transd.report.methods import methods_of


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.elements, self.text = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text.append(data)

    def values(self, attribute, of=None):
        return [own[attribute] for tag, own in self.elements if attribute in own and of in (None, tag)]


def test_the_report_is_whole_in_order_and_keeps_a_hostile_name_as_text(tmp_path):
    folder = joint_folder()
    outcome = CliRunner().invoke(main, ["report", str(folder), "--model", str(folder.parent / "true.mod")])
    assert outcome.exit_code == 0, outcome.output
    page = Page(folder / "report.html")
    assert page.values("id", "section") == [
        "verdict",
        "profile",
        "crust",
        "fits",
        "chains",
        "events",
        "methods",
        "settings",
    ]
    assert HOSTILE in page.text and "<b>=1+1" not in (folder / "report.html").read_text(encoding="utf-8")
    assert all(link[1:] in page.values("id") for link in page.values("href"))
    images = [source.removeprefix("data:image/png;base64,") for source in page.values("src")]
    assert len(images) == 10 and all(base64.b64decode(image).startswith(b"\x89PNG") for image in images)
    assert any(text.startswith("left out: at 8") for text in page.text)
    events = transd.open_result(folder)["events"]
    assert len(page.values("id", "input")) == events.sizes["event"]
    assert len(page.values("viewbox")) == np.isfinite(events["record_start"]).sum() > 0
    assert f'"{events["name"].values[0]}", ' in page.text


def test_a_hostile_name_is_not_mathtext_in_the_plot(tmp_path):
    assert transd.plot(joint_folder(), tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_a_shallow_prior_with_one_chain_and_fixed_parameters(tmp_path):
    run = {
        "prior": {"max_depth": 0.05, "vs": [0.15, 0.75], "vpvs": 2.0, "interfaces": 2, "half_space_vs": 0.9},
        "sampler": {"prior_only": True, "chains": 1, "iterations": 400, "thin": 5},
        "output": {"depth_step": 0.002},
    }
    result = transd.run(run, processes=1)
    page = Page(transd.write_report(result, tmp_path / "prior.html", figures="pdf"))
    assert page.values("id", "section") == ["verdict", "profile", "crust", "chains", "methods", "settings"]
    assert "fixed" in page.text and any("numbers of the prior" in text for text in page.text)
    assert len(list((tmp_path / "prior-figures").glob("*.pdf"))) == len(page.values("src"))
    figures.plot_profile(ax := Figure().add_subplot(), result)
    assert ax.get_ylim() == (0.05, 0) and 0.1 < ax.get_xlim()[0] < 0.9 < ax.get_xlim()[1] < 1


def test_the_profile_draws_the_mean_interval_and_model_where_they_belong():
    ax = Figure().add_subplot()
    figures.plot_profile(ax, invented())
    figures.plot_model(ax, forward.Model([20, 0], [6, 8], [3.4, 4.5], [2.7, 3.3]), "truth")
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert lines["mean"][:, 0] == pytest.approx(3.8, abs=0.01)
    assert lines["95 % interval"][:, 0] == pytest.approx(3.8 - 0.196, abs=0.03)
    assert lines["truth"].tolist() == [[3.4, 0], [3.4, 20], [4.5, 20], [4.5, 60]]


def test_interfaces_are_drawn_at_their_depth_with_their_sign():
    def steps(vs, rng):
        vs[...] = 3.5
        vs[..., 7:] = 4.5
        vs[:1, :, 10:] = 4.2

    figures.plot_interfaces(ax := Figure().add_subplot(), invented(vs=steps))
    (rises, edges, _), (both, _, _) = (patch.get_data() for patch in ax.patches)
    assert dict(zip(edges[1:][rises > 0], rises[rises > 0], strict=True)) == {35: 1}
    assert (edges[1:][np.argmax(both - rises)], max(both - rises)) == (50, 0.25)


def test_the_hv_constraint_is_drawn_as_differences_in_per_cent():
    crust = xr.DataArray([40, 6.4, 3.7], {"quantity": ["thickness", "vp", "vs"]}, attrs={"kind": "hv"})
    draw_data(ax := Figure().add_subplot(), crust, np.outer([0.97, 1.01, 1.05], crust))
    assert np.ravel([bar.get_bbox().intervalx for bar in ax.patches]) == pytest.approx([-3, 5] * 3)


def test_a_curve_of_a_new_kind_is_labelled_from_its_coordinate_and_units():
    depth = "depth", [1, 2], {"units": "km"}
    about = {"kind": "travel_time", "label": "Vertical S time", "units": "s"}
    draw_data(ax := Figure().add_subplot(), xr.DataArray([0.3, 0.6], {"depth": depth}, "depth", attrs=about))
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Depth (km)", "Vertical S time (s)")


def test_a_report_never_replaces_a_result(tmp_path):
    with pytest.raises(transd.InputError, match="HTML"):
        transd.write_report(invented(), tmp_path / "posterior.nc")


def test_the_methods_paragraph_is_that_of_the_run_and_has_an_entry_for_each_citation():
    result = transd.open_result(joint_folder())
    paragraph, bibtex = methods_of(result, transd.summary(result))
    for words in (HOSTILE, "S waves of 1 earthquake ", "1 to 8 interfaces above 60 km", "at 3 temperatures"):
        assert words in paragraph
    assert "does not show convergence" in paragraph
    cited = {f"{name.lower()}{year}" for name, year in re.findall(r"\((\w+)[\w .]* (\d{4})\)", paragraph)}
    assert "green1995" in cited and cited == set(re.findall(r"@\w+\{(\w+),", bibtex))


def test_the_summary_and_the_report_give_the_same_effective_sample_size(tmp_path):
    summary = transd.summary(result := invented())
    (said,) = set(re.findall(r"effective sample size\D*(\d+)", str(summary)))
    assert int(said) == int(min(summary.convergence.smallest_ess, summary.convergence.smallest_ess_tail))
    assert said in " ".join(Page(transd.write_report(result, tmp_path / "a.html")).text)


@pytest.mark.parametrize(("columns", "millimetres"), [(1, 85), (2, 180)])
def test_a_figure_has_a_journals_width_and_letters_its_panels(tmp_path, columns, millimetres):
    text = transd.plot(invented(), tmp_path / "a.svg", model="prem", columns=columns).read_text("utf-8")
    assert float(re.search(r'width="([\d.]+)pt"', text)[1]) * 25.4 / 72 == pytest.approx(millimetres, abs=0.5)
    assert all(words in text for words in ("(a)", "(b)", "prem"))


@pytest.mark.parametrize(
    ("name", "moho", "vs"), [("ak135", 35, 4.48), ("iasp91", 35, 4.47), ("prem", 24.4, 4.49)]
)
def test_the_reference_earths_have_their_published_moho(name, moho, vs):
    model = transd.read_model(name)
    first = np.argmax(model.vs > 4.2)
    assert (model.interfaces[first - 1], model.vs[first]) == pytest.approx((moho, vs), abs=0.01)


def test_a_curve_is_drawn_with_its_stated_errors():
    table = np.array([[10, 3.3, 0.05], [20, 3.5, 0.02], [40, 3.9, 0.1]])
    run = {"dispersion": {"table": table}, "sampler": {"chains": 1, "iterations": 200, "temperatures": 1}}
    figures.plot_fit(ax := Figure().add_subplot(), transd.run(run, processes=1), "rayleigh_phase")
    (bars,) = (drawn for drawn in ax.collections if hasattr(drawn, "get_segments"))
    assert [np.ptp(bar[:, 1]) / 2 for bar in bars.get_segments()] == pytest.approx(table[:, 2])
