import re
from pathlib import Path

import pytest

from fogwatch.models.freeze.catalogue import SHIPPED
from fogwatch.models.freeze.manifest import Manifest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@pytest.mark.parametrize("page", ["README.md", "docs/model-card.md"])
@pytest.mark.parametrize(
    ("row", "group"),
    [
        ("Daphnet, ankle", "daphnet/ankle"),
        ("tdcsfog, back", "tdcsfog/back"),
        ("Turning on the spot, shank", "turning/ankle"),
    ],
)
def test_the_headline_figures_are_the_shipped_models(page, row, group):
    got = Manifest.read(SHIPPED / "swing").held_out[group]
    typical = {
        key.removeprefix("typical_"): value for key, value in got.items() if key.startswith("typical_")
    }
    cells = (
        "{sensitivity:.2f} | {specificity:.2f} | "
        "{caught:.0%} ({caught_by_chance:.0%}) | {false_alerts_per_hour:.0f}"
    ).format(**typical)
    assert f"| {row} | {cells} |" in (ROOT / page).read_text()
