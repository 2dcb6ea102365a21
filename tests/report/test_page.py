"""The report, the commands that write it, and the notebook's display."""

import html
import re
import warnings

import pytest

import compartmentc as cc

WITHOUT_R0 = "time from 0 to 9\ncompartments S = 90, I = 1\nparam k = 0.1\n-> I at k\nS -> I at k*S*I\nI -> at I"
NAMES = ["seirs_malaysia", "sveir_two_infected_groups", "tb_reinfection", "sir", "grouped", "without R0", "awkward"]
GROUPED = """
dimension age = child, adult
index a, b in age
param C[a, b] = [[2, 4], [1, 3]], gamma = 2
compartments S[a] = 999, I[a] = 1, R[a]
S[a] -> I[a] at S[a]*sum(C[a, b]*I[b] for b)/1000
I[a] -> R[a] at gamma each
"""
CLIPPED = "[...document.querySelectorAll('html, .wide')].filter(box => box.scrollWidth > box.clientWidth + 1).length"


@pytest.fixture(scope="module")
def pages(parse, awkward):
    own, made = {"grouped": parse(GROUPED), "without R0": parse(WITHOUT_R0), "awkward": awkward}, {}

    def page(name):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cc.ModelWarning)
            return made.get(name) or made.setdefault(name, (own.get(name) or cc.load(name)).report())

    return page


def section(page, title):
    found = next(part for part in page.split("<section")[1:] if title in part.partition("</h2>")[0])
    return html.unescape(re.sub(r"<[^>]*>", "", found.partition("</h2>")[2].partition("</section>")[0]))


def test_the_answer_comes_first(pages):
    summary = section(pages("seirs_malaysia"), "Summary")
    assert "ℛ0=1.056" in summary
    assert "The disease persists" in summary
    assert "raise ν (share of newborns vaccinated) from 0.55 to above 0.6275" in summary
    assert pages("seirs_malaysia").count("<figure>") == 8


def test_it_warns_where_r0_below_one_is_not_enough(pages):
    summary = section(pages("tb_reinfection"), "Summary")
    assert "an established disease can persist" in summary
    assert "β must go below 7.309" in summary


def test_a_closed_outbreak_ends_and_its_scenario_averts_cases(pages):
    assert "does not persist" in section(pages("sir"), "Summary")
    ends = cc.load("sir").simulate(scenario=["baseline", "distancing"])["S"][:, -1]
    assert f"{ends[1] - ends[0]:.0f}" in section(pages("sir"), "Scenarios")


def test_what_does_not_apply_says_why(pages):
    assert "no value" in section(pages("sveir_two_infected_groups"), "Time course")
    assert "forward (proved for all values)" in section(pages("sveir_two_infected_groups"), "Bifurcation")
    assert "cases arise even when there are none" in section(pages("without R0"), "Summary")
    assert not re.search("<h2[^>]*>[^<]*(reproduction number|Thresholds|Bifurcation)", pages("without R0"))
    assert "The course of the model" in section(pages("without R0"), "Time course")


def test_a_grouped_model_without_a_span_of_time(pages):
    assert f"ℛ0={(5 + 17**0.5) / 4:.3f}" in section(pages("grouped"), "Summary")
    assert "share of new cases" in section(pages("grouped"), "reproduction number")
    assert "chosen from its rate of growth" in section(pages("grouped"), "Time course")


@pytest.mark.parametrize("name", NAMES)
def test_it_opens_alone_and_fits(browser, pages, awkward, tmp_path, name):
    path, tab, troubles = tmp_path / "report.html", browser.new_page(viewport={"width": 900, "height": 700}), []
    path.write_text(pages(name), encoding="utf-8")
    tab.on("request", lambda call: call.url.startswith(("data:", path.as_uri())) or troubles.append(call.url))
    for event in "console", "pageerror", "dialog":
        tab.on(event, lambda trouble: troubles.append(trouble))
    tab.goto(path.as_uri())
    assert not troubles
    assert not tab.query_selector("script, [onerror], h1 *")
    assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert tab.evaluate(CLIPPED) == 0
    assert name != "awkward" or tab.inner_text("h1") == awkward.title
    # The width of A4 within its margins.
    tab.set_viewport_size({"width": 657, "height": 700})
    tab.emulate_media(media="print")
    assert tab.evaluate(CLIPPED) == 0


def test_a_notebook_shows_the_diagram_the_equations_and_tables():
    model = cc.load("sis")
    assert all(tag in model._repr_html_() for tag in ("<svg", "<mfrac>"))
    assert "<table>" in model.analyze()._repr_html_()


def test_the_report_command(command, tmp_path):
    command("report", "sis", "-o", "sis.html", "--set", "beta=1", "--along", "gamma", "--to", "10")
    page = (tmp_path / "sis.html").read_text(encoding="utf-8")
    assert "ℛ0=2.000" in section(page, "Summary")
    assert "along γ" in section(page, "Bifurcation")
    assert "gamma" in command("report", "sis", "-o", "sis.html", "--along", "gama", status=2).stderr
    assert (tmp_path / "sis.html").read_text(encoding="utf-8") == page


def test_the_export_command(command):
    assert "$0.45$" in command("export", "sir", "--to", "latex", "--set", "beta=0.45").stdout
    assert "did you mean latex?" in command("export", "sir", "--to", "tex", status=2).stderr
