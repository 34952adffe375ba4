"""The networks of Talebvand et al. 2023, in torch. Each maps (windows, 85, channels) to one logit a window.

Where the paper is silent: the CNN pools by 2 after each convolution and drops half of its dense layer's
inputs in training, and the recurrent networks are read at the end of each direction.
"""

import torch
from torch import Tensor, nn

from ....rt.signal.windows import WINDOW


class Cnn(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for inputs, kernel in ((channels, 7), (128, 3), (128, 1)):
            layers += [nn.Conv1d(inputs, 128, kernel, padding=kernel // 2), nn.MaxPool1d(2), nn.ReLU()]
        dense = nn.Linear(128 * (WINDOW // 8), 512)
        self.layers = nn.Sequential(
            *layers, nn.Flatten(), nn.Dropout(0.5), dense, nn.ReLU(), nn.Linear(512, 1)
        )

    def forward(self, windows: Tensor) -> Tensor:
        # Pooling drops the remainder at the end, which must be the oldest samples and not the newest.
        logits: Tensor = self.layers(windows.transpose(1, 2).flip(2))
        return logits[:, 0]


class Lstm(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.lstm = _with_forget_bias(nn.LSTM(channels, 64, num_layers=2, batch_first=True), 1.0)
        self.head = nn.Linear(64, 1)

    def forward(self, windows: Tensor) -> Tensor:
        _, (last, _) = self.lstm(windows)
        logits: Tensor = self.head(last[1])
        return logits[:, 0]


class BiLstm(nn.Module):
    def __init__(self, channels: int) -> None:
        super().__init__()
        self.lstm = _with_forget_bias(nn.LSTM(channels, 64, bidirectional=True, batch_first=True), 0.5)
        self.head = nn.Linear(128, 1)

    def forward(self, windows: Tensor) -> Tensor:
        _, (last, _) = self.lstm(windows)
        logits: Tensor = self.head(torch.cat([last[0], last[1]], dim=1))
        return logits[:, 0]


def _with_forget_bias(lstm: nn.LSTM, bias: float) -> nn.LSTM:
    for name, parameter in lstm.named_parameters():
        if name.startswith("bias"):  # torch adds two bias vectors
            nn.init.constant_(parameter[lstm.hidden_size : 2 * lstm.hidden_size], bias / 2)
    return lstm
