"""The swing detector as portable C, and as WebAssembly for the phone's page.

`library/` is the hand-written C, and `programs/` calls it. `tables` writes the pipeline's constants as C.
The weights and a person's calibration are data, which `pack_model` gives and the C reads at run time.
"""

from .exporting import export_detector
from .packing import pack_model
from .webassembly import WASM

__all__ = ["WASM", "export_detector", "pack_model"]
