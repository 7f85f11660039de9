import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_every_page_is_in_the_readme_and_every_link_leads_somewhere():
    pages = sorted((ROOT / "docs").glob("*.md"))
    assert all(f"docs/{page.name}" in (ROOT / "README.md").read_text("utf-8") for page in pages)
    for page in (ROOT / "README.md", *pages):
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
