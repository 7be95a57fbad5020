"""The report of a run."""

import base64
import csv
import hashlib
import html
import io
import re
import shutil
from html.parser import HTMLParser

import pytest

from dcqd_qiskit import DephasingCorrelation, execute, report
from dcqd_qiskit.cli.main import main
from dcqd_qiskit.plotting import page
from dcqd_qiskit.tables import as_html
from tests.truth import common_kick

HOSTILE = "</td><script>document.title='owned'</script><img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    root = tmp_path_factory.mktemp("reports")
    qasm = f'OPENQASM 2.0;\ninclude "qelib1.inc";\n// {HOSTILE}\nqreg q[1];\nx q[0];\nrz(0.2) q[0];'
    configs = {
        "gate": f'qasm = """{qasm}"""\ntarget = "x"\nshots = 50000',
        "survey": 'experiment = "survey"\nphysical_qubits = [5, 6, 7, 8, 9]',
    }
    for name, text in configs.items():
        (root / "config.toml").write_text(f'backend = "fake_boston"\nseed = 0\n{text}')
        assert main(["run", str(root / "config.toml"), "--out", str(root / name)]) == 0
        assert main(["report", str(root / name)]) == 0
    return {name: root / name / "report.html" for name in configs}


def test_a_report_has_its_sections_and_keeps_text_as_text(reports):
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed(reports["gate"].read_text("utf-8"))
    assert [attributes["id"] for tag, attributes in tags if tag == "section"] == [
        "verdict",
        "error-budget",
        "process",
        "raw-against-corrected",
        "calibration-health",
        "goodness-of-fit",
        "over-time",
        "methods",
        "provenance",
    ]
    assert HOSTILE in "".join(texts)
    assert "Largest error: Z rotation" in "".join(texts)
    assert [tag for tag, _ in tags].count("script") == 1
    assert all(
        each["src"].startswith("data:") and each["alt"] for tag, each in tags if tag == "img"
    )


@pytest.mark.parametrize(
    "part",
    [
        lambda: page.paragraphs(HOSTILE),
        lambda: page.table([[HOSTILE]], [HOSTILE]),
        lambda: page.sortable_table([[(HOSTILE, '">' + HOSTILE)]], [HOSTILE]),
        lambda: page.csv_link('">' + HOSTILE, []),
        lambda: as_html({HOSTILE: [(HOSTILE,)]}),
        lambda: page.paragraphs("safe") + HOSTILE,
        lambda: page.document(HOSTILE, {'">' + HOSTILE: HOSTILE}, doubtful=False),
    ],
)
def test_every_part_of_a_page_escapes_its_text(part):
    assert "<img" not in part()
    assert HOSTILE in html.unescape(part())


def test_the_content_policy_allows_only_the_pages_own_script(reports):
    text = reports["survey"].read_text("utf-8")
    (script,) = re.findall("<script>(.*?)</script>", text, re.DOTALL)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    assert "default-src 'none'" in text
    assert f"script-src 'sha256-{digest}'\"" in text


def test_a_protocol_brings_its_own_verdict_or_sections(reports, tmp_path):
    survey = reports["survey"].read_text("utf-8")
    assert "4 measured, with a median" in survey
    assert 'id="chip"' in survey
    execute(DephasingCorrelation(common_kick(0.2)), seed=0, out=tmp_path / "run")
    dephasing = report(tmp_path / "run").read_text("utf-8")
    assert "The dephasing is correlated." in dephasing
    assert 'id="details"' in dephasing


def test_csv_text_is_never_a_formula():
    link = page.csv_link("a.csv", [["=1+1", " @x", "-a", "plain, text", -0.5]])
    text = base64.b64decode(re.search('base64,([^"]*)', link)[1]).decode("utf-8-sig")
    assert next(csv.reader(io.StringIO(text))) == ["'=1+1", "' @x", "'-a", "plain, text", "-0.5"]


@pytest.mark.browser
def test_reports_work_offline_in_chromium(reports, tmp_path):
    from playwright.sync_api import sync_playwright

    flags = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        tab, problems, requests = browser.new_page(offline=True), [], []
        tab.on("console", lambda message: problems.append(message.text))
        tab.on("pageerror", problems.append)
        tab.on("request", lambda request: requests.append(request.url))
        for name, path in reports.items():
            tab.goto(path.as_uri())
            assert "fake_boston" in tab.title()
            assert tab.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            tab.screenshot(path=tmp_path / f"{name}.png", full_page=True)
        gates = tab.locator("table.sortable").first
        for descending in (True, False):
            gates.get_by_role("button", name="error per gate").click()
            cells = gates.locator("tbody td:nth-child(2)").all_inner_texts()
            errors = [float(cell.split()[0]) for cell in cells]
            assert errors == sorted(errors, reverse=descending)
        with tab.expect_download() as download:
            tab.get_by_text("Save as CSV").first.click()
        lines = download.value.path().read_text("utf-8-sig").splitlines()
        # A header, four gates and five qubits.
        assert (len(errors), len(lines)) == (4, 1 + 4 + 5)
    assert not problems
    assert all(url.startswith(("file:", "data:")) for url in requests)
