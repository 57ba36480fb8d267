"""report.html under a real mouse and keyboard. In the made-up runs h1 is the sample's number plus a known offset."""

import io

import numpy as np
import pytest
from browser import Browser
from made_up_runs import page_of, stored
from matplotlib.image import imread

import loopwright

pytestmark = pytest.mark.slow

ODD = "</script><img src=x onerror=\"document.title='run'\"><!--"
BLUE, ORANGE = (0x00, 0x72, 0xB2), (0xD5, 0x5E, 0x00)
RAMP = np.arange(101.0)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    guides = {"h1_sp": 50.0, "h1_min": -np.inf, "h1_max": 160.0, "v1": np.where(RAMP < 50, 2.0, 5.0), "label": ODD}
    runs = [
        stored(folder, name, seed, RAMP + offset + seed, **guides)
        for name, offset in (("pid", 0), (ODD, 30))
        for seed in range(3)
    ]
    with_gap = np.where((RAMP > 20) & (RAMP < 40) & (RAMP != 25), np.nan, 100 - RAMP)
    runs += [stored(folder, "pid", 0, with_gap, ODD), stored(folder, ODD, 0, RAMP[:61], ODD, planned=101)]
    return page_of(runs, folder)


@pytest.fixture
def page(browser, sweep):
    browser.open(sweep)
    yield browser
    assert not browser.problems


def reading(browser, across, panel=0, under=None):
    """What a panel's readout says with the mouse at this fraction of that panel, or of the panel `under`."""
    browser.mouse("Moved", browser.point(".u-over", panel if under is None else under, across))
    return browser.each(f".panel:nth-child({panel + 1}) .readout > div", "[...each.children].at(-1).textContent")


def painted(browser, colour, start=0.0, end=1.0, panel=0):
    """The heights, as fractions from the top, at which this stretch of a panel shows a line of the colour."""
    browser.point(".u-over", panel)
    box = browser.each(".u-over", "each.getBoundingClientRect().toJSON()")[panel]
    pixels = 255 * imread(io.BytesIO(browser.screenshot()))[round(box["top"]) : round(box["bottom"]), :, :3]
    stretch = pixels[:, round(box["left"] + start * box["width"]) : round(box["left"] + end * box["width"])]
    return np.flatnonzero((np.abs(stretch - colour).max(axis=2) < 80).any(axis=1)) / box["height"]


def test_the_cursor_reads_the_same_sample_in_every_panel(page):
    expected = ["200 s", "40", "40 to 42", "70", "70 to 72", "50", "160"]  # pid, its band, the other, its, the guides
    assert reading(page, 0.4) == reading(page, 0.403, under=3) == expected
    assert reading(page, 0.494, panel=2)[:2] == ["245 s", "2"]
    assert reading(page, 0.497, panel=2)[:2] == ["250 s", "5"]


def test_dragging_in_one_panel_zooms_all_and_a_double_click_or_the_button_goes_back(page):
    for go_back in (lambda: page.click(page.point(".u-over"), clicks=2), lambda: page.click(page.point("#whole"))):
        page.drag(page.point(".u-over", 1, 0.2), page.point(".u-over", 1, 0.4))
        assert page.each("#span") == ["Time, from 100 s to 200 s"]
        assert [reading(page, 0.25, panel)[0] for panel in range(4)] == ["125 s"] * 4
        go_back()
        assert reading(page, 0.25, 3)[0] == "125 s" and reading(page, 0.9, 3)[0] == "450 s"


def test_a_controller_is_switched_off_with_its_band_and_stays_off_in_another_scenario(page):
    assert len(painted(page, BLUE)) and len(painted(page, ORANGE))
    page.click(page.point("#lines input", 0))
    assert not len(painted(page, BLUE)) and len(painted(page, ORANGE))
    assert reading(page, 0.4) == ["200 s", "70", "70 to 72", "50", "160"]
    page.choose("#scenario", 1)
    assert reading(page, 0.5) == ["250 s", "50", "0"]
    page.click(page.point("#lines input", 0))
    assert reading(page, 0.1) == ["50 s", "90", "10", "0"]


def test_another_seed_keeps_the_zoom_and_the_band_can_be_switched_off(page):
    page.drag(page.point(".u-over", 0, 0.2), page.point(".u-over", 0, 0.4))
    page.choose("#seed", 2)
    assert reading(page, 0.5)[:3] == ["150 s", "32", "30 to 32"]
    assert "lowest to the highest value at each sample over all 3 seeds" in page.each("#notes")[0]
    tinted = "each.getContext('2d').getImageData(0, 0, each.width, each.height).data.filter(Boolean).length"
    with_band = page.each(".plot canvas", tinted)[0]
    page.click(page.point("#band"))
    assert reading(page, 0.5) == ["150 s", "32", "62", "50", "160"]
    assert page.each(".plot canvas", tinted)[0] < 0.8 * with_band


def test_an_input_is_drawn_as_steps(page):
    page.click(page.point("#lines input", 1))
    page.drag(page.point(".u-over", 0, 0.48), page.point(".u-over", 0, 0.52))  # the step is in the middle
    before, after = painted(page, BLUE, 0.26, 0.48, panel=2), painted(page, BLUE, 0.52, 0.74, panel=2)
    assert np.ptp(before) < 0.03 and np.ptp(after) < 0.03 and before[0] > after[0] + 0.5


def test_missing_samples_and_a_run_cut_short_are_gaps(page):
    page.choose("#scenario", 1)
    assert reading(page, 0.3)[1:3] == ["–", "30"] and reading(page, 0.61)[1:3] == ["39", "–"]
    assert len(painted(page, BLUE, 0.1, 0.19)) and not len(painted(page, BLUE, 0.26, 0.39))
    assert len(painted(page, BLUE, 0.24, 0.26))  # a sample alone in the gap
    assert len(painted(page, ORANGE, 0.5, 0.6)) and not len(painted(page, ORANGE, 0.62, 1))
    assert "cut short after 61 of 101 samples" in page.each("#notes")[0]


def test_names_stay_text(page):
    assert page.each("#lines label")[1] == ODD and page.each("#scenario option")[1] == f"qtank, {ODD}"
    assert page.each(".panel h3")[0] == f"{ODD}, h1 (cm)"
    assert page.value("document.title") != "run" and page.each("img[src=x]") == []


def test_a_thinned_line_shows_its_peak_and_the_cursor_reads_only_samples_of_the_run(browser, tmp_path):
    values = np.arange(50_001.0) % 997
    values[31_234] = 5000
    browser.open(page_of([stored(tmp_path, "pid", 0, values)], tmp_path))
    assert painted(browser, BLUE, 0.61, 0.64).min() < 0.1 and painted(browser, BLUE, 0, 0.6).min() > 0.7
    readings = [reading(browser, across)[:2] for across in np.linspace(0.05, 0.95, 7)]
    for time, text in readings:
        value, _, own_time = text.partition(" at ")
        assert float(value) == values[int((own_time or time).removesuffix(" s")) // 5]
    assert any(" at " in text for _, text in readings) and "thinned" in browser.each("#notes")[0]


def test_without_scripts_the_tables_and_figures_show_and_no_dead_controls(browser, sweep):
    browser.open(sweep, scripts=False)
    assert browser.each("table, img", "each.checkVisibility()").count(False) == 0
    assert browser.each("#stills img", "each.naturalWidth > 0") == [True, True]
    assert not any(browser.each("select, input, button", "each.checkVisibility()"))


def test_print_has_every_figure_and_also_the_view_once_it_is_changed(page):
    untouched = page.pdf().count(b"/Subtype /Image")
    assert untouched >= len(page.each("img")) == 3
    page.choose("#seed", 1)
    assert page.pdf().count(b"/Subtype /Image") >= untouched + len(page.each(".plot canvas"))
    assert page.value("document.getElementById('stills').open") is False


def test_the_page_of_a_single_run_reads_its_trajectory_and_shows_other_groups_on_request(browser, tmp_path):
    result = loopwright.run("controller=pid", "scenario=sim4", "scenario.duration=101 samples", folder=tmp_path)
    browser.open(tmp_path / "report.html")
    row = result.trajectory.iloc[70]
    assert [float(text) for text in reading(browser, 0.7)[1:]] == pytest.approx(
        row[["h1", "h1_sp", "h1_meas"]].tolist(), rel=1e-5
    )
    browser.click(browser.point("#groups input", 3))
    assert float(reading(browser, 0.7, panel=4)[1]) == pytest.approx(row["h3"], rel=1e-5)
    assert f"{result.metrics['NISE']:.4g}" in browser.each("td") and not browser.problems
