"""Installs the product outside the checkout, as a user would, and runs the demo from there.

python -m tests.install wheel    from a wheel built here
python -m tests.install git      with pip install git+file://..., which takes the last commit
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.processes import ROOT, installation, passwords, wait_until
from tests.runtime.test_up import PAGES, sign_in


def source(kind, folder):
    if kind == "git":
        return f"git+file://{ROOT}"
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-qq", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


def check(kind):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "venv"], check=True)
        pip = [sys.executable, "-m", "pip", "--python", folder / "venv/bin/python", "install", "-qq", "--no-compile"]
        subprocess.run([*pip, "--constraint", ROOT / "requirements.txt", source(kind, folder)], check=True, cwd=folder)
        with installation([folder / "venv/bin/soc"]) as soc:
            soc.environment.pop("PYTHONPATH", None)
            up = soc.serve("up", "--demo")
            wait_until(lambda: "is running at" in up.output(), up.output)
            lead, assets = sign_in(up.port, "lead@demo.example", passwords(up)[1]), set()
            for path in [*PAGES, "/api/docs"]:
                page = lead.get(f"http://127.0.0.1:{up.port}{path}")
                assert page.status_code == 200, path
                assets |= set(re.findall(r'"(/static/[^"]+)"', page.text))
            assert len(assets) > 10
            for path in assets:
                assert lead.get(f"http://127.0.0.1:{up.port}{path}").status_code == 200, path
    print(f"Installed from {kind}: {len(PAGES) + 1} pages and their {len(assets)} static files are served.")


if __name__ == "__main__":
    check(sys.argv[1])
