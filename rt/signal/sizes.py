"""The rate and the length of the windows, and the hop between two of them."""

import numpy as np

RATE_HZ = 25.0
WINDOW = 85
HOP = 5
WINDOW_S = WINDOW / RATE_HZ
HOP_S = HOP / RATE_HZ

MEAN = np.full((1, WINDOW), 1 / WINDOW, np.float32)
"""`MEAN @ windows` is their mean over time, at a tenth of the cost of `mean`."""
