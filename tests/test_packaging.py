import os
import subprocess
import sys
import zipfile
from pathlib import Path

from tests.support.tools import ROOT


def test_the_wheel_finds_its_models_and_its_page_outside_the_checkout(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    [wheel] = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(site := tmp_path / "site")
    program = "from monitor.scoring.catalogue import *; load_model('default'); print(PRISTINE, *shipped_models())"
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}, "text": True}
    pristine, *models = subprocess.check_output([sys.executable, "-c", program], **options).split()
    assert Path(pristine).is_relative_to(site) and Path(pristine).exists()
    assert models == ["chipqa", "default", "onestep", "onestep-r", "sts-mlp", "sts-svr", "tiles"]
    assert (site / "monitor/service/web/index.html").exists()
