"""`fogwatch export-detector`"""

import shlex
from pathlib import Path

import click

from ...models.freeze import Sensitivity
from ...models.freeze.portable import export_detector
from ..config.detection import choice
from ..saving import Guard
from ..terminal import out


@click.command("export-detector")
@click.option("-o", "--output", "--out", type=Path, required=True, metavar="DIR", help="A new folder.")
@click.option("--detector", metavar="NAME|PATH", help="swing (the default), or a folder made from it.")
@click.option("--calibration", type=Path, metavar="FILE", help="From `fogwatch calibrate`.")
@click.option("--sensitivity", type=choice(Sensitivity), default="balanced", help="Default: balanced.")
@click.option("--threshold", type=float, help="A threshold of your own on the score.")
def command(
    output: Path, detector: str | None, calibration: Path | None, sensitivity: str, threshold: float | None
) -> None:
    """Write the detector as C99, for a cueing device or an app.

    The folder gets the sources, the weights, an example and test vectors. They need no library but libm.
    """
    with Guard(overwrite=False).folder(output, "-o").writing() as temporary:
        export_detector(
            temporary, detector, sensitivity=sensitivity, threshold=threshold, calibration=calibration
        )
    out.print(f"Wrote {output}. Its README.txt says more. To try it on a recording in plain CSV:")
    out.print(f"  cc -std=c99 -O2 {shlex.quote(str(output))}/*.c -lm -o replay")
    out.print("  ./replay ankle < walk.csv")
