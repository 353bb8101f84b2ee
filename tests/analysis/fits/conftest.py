import pytest

from scheduler.settings.loading import load_settings
from scheduler.settings.plant import plant_of
from tests.sites import cli


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fit(tmp_path):
    """Runs a fit as JSON. Text with line breaks stands for a file that holds it."""

    def run(kind, *args):
        args = list(args)
        for index, text in enumerate(args):
            if "\n" in str(text):
                args[index] = tmp_path / f"test{index}.csv"
                args[index].write_text(text, encoding="utf-8")
        return cli("fit", kind, *args, "--format", "json")

    return run


@pytest.fixture
def pasted(site):
    """The battery of a site file into which some lines have been pasted."""

    def battery(lines):
        text = site.change(battery=None).config.read_text()
        table = "[battery]\npower_kw = 100\nenergy_kwh = 200\ncommissioned = 2020-01-01"
        site.config.write_text(f"{text}\n{table}\n{lines}\n")
        return plant_of(load_settings(site.config)).by_name["battery"]

    return battery
