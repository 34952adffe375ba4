"""The phone's page as a static site, which needs no gateway and works offline."""

import hashlib
import json
from pathlib import Path

from ...lab.settings import Detection
from ...models.freeze.calibration import Calibration
from ...rt.cueing.cues import CueRule
from ...rt.samples import Placement
from .portable import CUE_SETTINGS, calibrated_at, model_of, page_files

_SITE = Path(__file__).with_name("site")
# The browser itself then refuses any request to another host.
_HEAD = """<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="referrer" content="no-referrer">
<meta name="theme-color" content="#0c1117">
<link rel="manifest" href="manifest.json">
<link rel="icon" href="icon.png">
<link rel="apple-touch-icon" href="icon.png">
"""
_POLICY = "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; base-uri 'none'; form-action 'none'"


def write_site(folder: Path, detection: Detection, cue: CueRule, placement: Placement | None) -> None:
    """Write the site into a new folder. Raises `InputError` if a phone cannot run this detector.

    A `placement` replaces the wearer's choice, and so does that of a calibration.
    """
    model = model_of(detection)
    calibration = Calibration.read(detection.calibration) if detection.calibration else None
    if calibration and placement:
        calibration.check_placements([placement])
    files = page_files() | {path.name: path.read_bytes() for path in _SITE.iterdir()}
    worker = files.pop("offline.js").decode()
    beat = {name: getattr(cue, name) for name in CUE_SETTINGS}
    wearer = {
        "name": "",
        "placement": placement or calibrated_at(calibration),
        "cue": beat,
        "model": "model.bin",
    }
    files["model.bin"] = model
    files["site.js"] = f"export const site = {json.dumps(wearer)};\n".encode()
    head = _HEAD.format(policy=_POLICY).encode()
    files["index.html"] = files["index.html"].replace(b"<title>", head + b"<title>")
    # A browser fetches the site anew when the worker's text changes.
    version = hashlib.sha256(b"".join(files[name] for name in sorted(files))).hexdigest()[:16]
    files["offline.js"] = (
        f'self.FILES = {json.dumps(sorted(files))};\nself.VERSION = "{version}";\n\n{worker}'.encode()
    )
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(content)
