import re
from importlib.resources import files
from pathlib import Path

from emerald_server.market.paragraphs import PARAGRAPHS
from emerald_server.market.settings import Settings

RULEBOOK = Path(__file__).parents[3].joinpath("docs/rules.md").read_text()
RULES = {row[1]: row[2] for row in re.finditer(r"^\| (\d+\.\d+) \|.*\| (.*) \|$", RULEBOOK, re.MULTILINE)}


def test_every_rule_names_scenarios_that_exist():
    assert len(RULES) > 50
    for names in RULES.values():
        for name in names.split(", "):
            assert files("emerald_clients").joinpath(f"scenarios/{name}.scn").is_file(), name


def test_explanations_cite_only_paragraphs_that_the_rulebook_has():
    sections = re.findall(r"^## (\d+)\. ", RULEBOOK, re.MULTILINE)
    assert set(PARAGRAPHS) - {*RULES, *sections} == set()


def test_the_rulebook_gives_each_settings_default():
    listed = {}
    for names, defaults in re.findall(r"^\| (`[a-z_`, ]+`) \| ([^|(]+)", RULEBOOK, re.MULTILINE):
        listed |= zip(names.replace("`", "").split(", "), defaults.strip().split(", "), strict=True)
    assert listed.keys() == set(Settings.__struct_fields__)
    assert Settings().changed(listed) == Settings()
