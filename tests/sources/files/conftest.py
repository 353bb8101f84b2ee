from zoneinfo import ZoneInfo

import openpyxl
import pytest

from scheduler.settings.file_source import FileSource
from scheduler.sources.files.reader import read_series


@pytest.fixture
def save(tmp_path):
    """Saves text or bytes as they are, or {sheet: rows} as a workbook."""

    def save(content, name="meter.csv"):
        path = tmp_path / name
        if isinstance(content, dict):
            book = openpyxl.Workbook(write_only=True)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    """Reads a path, or content for `save`, as a site's load."""

    def read(file, zone="UTC", **settings):
        path = save(file) if isinstance(file, str | bytes | dict) else file
        source = FileSource(source="csv", path=path, **settings)
        return read_series(source, ZoneInfo(zone), "history.load")

    return read
