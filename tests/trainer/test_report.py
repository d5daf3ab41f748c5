import numpy as np
import pytest
import zoo
from loop_rigs import NotchedRig, config_of
from models import linear_model, random_model
from playwright.sync_api import sync_playwright
from shared_data import EMPS_LOG, shipped_config

from lpvff.runtime.plants import TwoMass
from lpvff.runtime.signals import Signal
from lpvff.trainer import check_stability, figures, measure_loop, train, write_report
from lpvff.trainer.analysis.uncertainty import standard_errors
from lpvff.trainer.report.page import write_loop_page

LOG = zoo.paper_log(0)
DRAWN = """() => [...document.querySelectorAll(".plot")].map(plot => ({
    name: plot.id,
    lines: plot.querySelectorAll(".js-line, .point").length,
    axes: Object.keys(plot._fullLayout).filter(key => /^[xy]axis\\d*$/.test(key))
        .map(key => plot._fullLayout[key].title.text),
}))"""


@pytest.fixture
def opened(tool):
    """Opens a page with the network off. Any error in the console, dialog or request fails the test."""
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=tool("chromium"))
        page = browser.new_context(offline=True, viewport={"width": 1200, "height": 900}).new_page()
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))

        def open_page(path):
            page.goto(path.as_uri())
            page.wait_for_function('[...document.querySelectorAll(".plot")].every(p => p.querySelector(".main-svg"))')
            plots = page.evaluate(DRAWN)
            assert all(
                plot["lines"] and not any(t.startswith("Click") or not t for t in plot["axes"]) for plot in plots
            )
            return page, {plot["name"]: plot["axes"] for plot in plots}

        yield open_page
        browser.close()
    assert not faults


@pytest.mark.slow
def test_the_page_of_the_loop_draws_each_response_and_keeps_a_name_as_text(tmp_path, opened):
    name, log = "<img src=x onerror=alert(1)>", NotchedRig().excited(1)
    write_loop_page(measure_loop(config_of(log | {name: log["y"]}, output=name)), tmp_path / "loop.html")
    page, plots = opened(tmp_path / "loop.html")
    assert len(plots["loop"]) == 16 and name in page.inner_text("h1") and "a notch at 88 Hz" in page.inner_text("table")


@pytest.mark.slow
def test_the_demos_report_draws_every_plot_and_zooms(lpvff, tmp_path, opened):
    lpvff("demo", "--out", ".")
    page, plots = opened(tmp_path / "report.html")
    assert list(plots) == ["fit", "residual", "coefficients_1", "bode", "poles", "tracking", "history"]
    assert page.locator(".answer.good").count() == 3 and "input u [N]" in plots["fit"]
    assert page.inner_text("#advice.good").startswith("You may deploy it.")
    area = page.locator("#fit .nsewdrag").first
    area.scroll_into_view_if_needed()
    area.drag_to(area, source_position={"x": 50, "y": 20}, target_position={"x": 150, "y": 120}, force=True)
    assert np.ptp(page.evaluate("document.getElementById('fit').layout.xaxis.range")) < 3


@pytest.mark.slow
def test_emps_has_its_units_and_beats_the_plain_gains(data, tmp_path, opened):
    config = shipped_config("emps.yaml", train=[EMPS_LOG])
    answers = write_report(train(config).model, config, tmp_path / "report.html")
    assert "times below that of plain gains" in answers[0]
    assert {"velocity [m/s]", "a2 [N s²/m]"} <= set(opened(tmp_path / "report.html")[1]["coefficients_1"])


@pytest.mark.slow
def test_names_stay_text_and_several_signals_get_slices(tmp_path, opened):
    name = "</script><img src=x onerror=alert(1)><a href='//a'>b</a>"
    scheduling = [name, {"reference": "position", "period": 0.01}]
    config = zoo.paper_config(
        {"u": LOG.u, "y": LOG.y, name: LOG.rho}, model={"scheduling": scheduling}, training={"max_iterations": 5}
    )
    write_report(train(config).model, config, tmp_path / "report.html")
    page, plots = opened(tmp_path / "report.html")
    assert "coefficients_2" in plots and name in page.inner_text(".answers")
    assert name in page.locator("#coefficients_1 .xtitle").text_content()
    assert page.locator("img, .plot a[href]").count() == 0


@pytest.mark.slow
def test_an_unstable_model_gets_a_report_that_says_so(tmp_path, opened):
    model = linear_model([1, 1e-3], [0, 1.8e-3], sample_time=1e-3)
    write_report(model, zoo.paper_config(LOG), tmp_path / "report.html")
    page = opened(tmp_path / "report.html")[0]
    assert "Do not deploy" in page.locator(".answer.bad").last.inner_text() and "unstable" in page.inner_text("#advice")


@pytest.mark.slow
def test_a_stable_model_of_a_faulty_log_is_not_to_be_deployed(tmp_path, opened):
    config = zoo.paper_config({"u": LOG.u, "y": -LOG.y, "r": LOG.y, "rho": LOG.rho}, model={"nb": 1})
    write_report(train(config).model, config, tmp_path / "report.html")
    page = opened(tmp_path / "report.html")[0]
    assert page.inner_text("#advice.bad").startswith("Do not deploy") and "may be wrong" in page.inner_text(".answers")
    assert "sign" in page.locator("#warnings li").first.inner_text()


@pytest.mark.slow
def test_a_million_samples_give_a_small_page_in_which_a_spike_survives(paper_model, tmp_path):
    log = {name: np.resize(getattr(LOG, name), 10**6) for name in ("u", "y", "rho")}
    log["u"][654_321] = 1e7
    config = zoo.paper_config(log, data={"validation": [log], "mend": False})
    write_report(paper_model, config, tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 10e6
    logged = figures(paper_model, config)["fit"].data[0]
    assert np.nanmax(logged.y) == 1e7 and len(logged.y) <= 6000


def test_constant_coefficients_get_figures_too():
    config = zoo.paper_config(LOG, model={"scheduling": []})
    assert list(figures(train(config).model, config)) == ["fit", "residual", "bode", "poles", "history"]


@pytest.mark.slow
def test_the_confidence_band_is_about_as_wide_as_the_true_error():
    rho, scores = np.linspace(-0.9, 0.9, 50)[:, None], []
    true = np.array([np.concatenate(TwoMass().coefficients(point)) for point in rho])
    for seed in range(4):
        result = train(zoo.paper_config(zoo.paper_log(seed)))
        errors = standard_errors(result.model.axis, result.training.axes[0].dataset)(rho)
        scores.append(((result.model.axis.outputs(rho) - true) / errors)[:, 2:])
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 2


def test_two_signals_of_one_name_each_keep_their_place():
    model = random_model(signals=[Signal("rho"), Signal("rho", period=0.7)])
    assert len(check_stability(model).rho) == 2
    assert "poles" in figures(model, zoo.paper_config(LOG))
