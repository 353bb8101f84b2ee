import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_the_wheel_alone_plans_the_demo_and_writes_its_page(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "unpacked")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "unpacked")}

    def python(*args):
        options = {"cwd": tmp_path, "env": environment, "capture_output": True, "text": True}
        return subprocess.run([sys.executable, *args], check=True, **options).stdout

    assert "unpacked" in python("-c", "import scheduler; print(scheduler.__file__)")
    assert "synthetic" in python("-m", "scheduler", "run-now")
    python("-m", "scheduler", "report")
    assert "Plan for demo" in (tmp_path / "plan.html").read_text(encoding="utf-8")
