"""The network in PyTorch, and its training. `rtecg.dsp.network` computes the same thing from the exported layers."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn
from tqdm import trange

from rtecg.dsp import network
from rtecg.dsp.beamformer import VIEWS
from rtecg.dsp.kernel import Floats

_WIDTHS = (32, 64)  # of the first layer, and of the others
_BATCH = 64
_LEARNING_RATE, _FINE_LEARNING_RATE, _WEIGHT_DECAY = 4e-3, 2e-4, 0.05
_FRAMES = (72, 100, 150, 150, 150)  # Short cuts teach it the first seconds of a stream.
_SAMPLES_PER_FRAME = network.ROWS_PER_FRAME // 2
_LOSS_WEIGHTS = (1.0, 0.3, 0.12)  # of the three answers


def features(views: Floats) -> Floats:
    """Each view and its slope, over the mean size of that slope, through arcsinh: no unit, and no outliers.

    `views` are shaped (examples, rows, views), at 100 Hz.
    """
    slopes = np.diff(views, axis=-2, prepend=views[..., :1, :])
    level = np.abs(slopes).mean(axis=-2, keepdims=True) + 1e-30
    both = np.concatenate([network.SIGNAL_SCALE * views / level, slopes / level], axis=-1)
    return np.asarray(np.arcsinh(both.astype(np.float32)))


def _convolution(inputs: int, outputs: int, taps: int, dilation: int = 1, stride: int = 1) -> nn.Sequential:
    """Two-dimensional with one row, because only that kind has fast channels-last kernels."""
    padding = (0, taps // 2 * dilation)
    convolution = nn.Conv2d(inputs, outputs, (1, taps), (1, stride), padding, (1, dilation), bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        sizes, width = (2 * VIEWS, *_WIDTHS), _WIDTHS[-1]
        self.stem = [_convolution(sizes[i], sizes[i + 1], taps, stride=2) for i, taps in enumerate(network.STEM_TAPS)]
        self.residuals = [_convolution(width, width, 3, dilation) for dilation in network.DILATIONS]
        self.hidden = nn.ModuleList(self.stem + self.residuals)
        self.head = nn.Linear(width, len(_LOSS_WEIGHTS))

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        """From (examples, samples, features) to (examples, frames, answers)."""
        x = features[:, None].permute(0, 3, 1, 2)
        for layer in self.stem:
            x = layer(x)
        for layer in self.residuals:
            x = x + layer(x)
        answers: torch.Tensor = self.head(x.permute(0, 2, 3, 1))[:, 0]
        return answers

    def take(self, layers: Sequence[network.Layer]) -> None:
        """The reverse of `layers`. The normalisations then only scale and shift."""
        self.eval()
        for (convolution, normalisation, _), layer in zip(self.stem + self.residuals, layers, strict=False):
            outputs, inputs, taps = convolution.state_dict()["weight"][:, :, 0].shape
            weights = torch.tensor(layer.weights).reshape(taps, inputs, outputs)
            convolution.load_state_dict({"weight": weights.permute(2, 1, 0)[:, :, None]})
            normalisation.load_state_dict({"bias": torch.tensor(layer.bias)}, strict=False)
        self.head.load_state_dict({"weight": torch.tensor(layers[-1].weights.T), "bias": torch.tensor(layers[-1].bias)})

    def layers(self) -> list[network.Layer]:
        """With each normalisation folded into its convolution."""
        self.eval()
        layers = []
        for convolution, normalisation, _ in self.stem + self.residuals:
            assert isinstance(convolution, nn.Conv2d) and isinstance(normalisation, nn.BatchNorm2d)
            fused = nn.utils.fuse_conv_bn_eval(convolution, normalisation).state_dict()
            weights = fused["weight"][:, :, 0].permute(2, 1, 0).flatten(0, 1)
            layers.append(network.Layer(weights.numpy(), fused["bias"].numpy()))
        return [*layers, network.Layer(self.head.weight.detach().numpy().T, self.head.bias.detach().numpy())]


def fit(views: Floats, labels: Floats, steps: int, seed: int, start: Sequence[network.Layer] = ()) -> Network:
    """From nothing, or gently from the layers of an earlier fit."""
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    model, learning_rate = Network(), _FINE_LEARNING_RATE if start else _LEARNING_RATE
    if start:
        model.take(start)
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=_WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, learning_rate, total_steps=steps, pct_start=0.1)
    has_bfloat16 = torch.cpu._is_avx512_bf16_supported()  # twice as fast where the processor has it
    progress, mean_loss = trange(steps, unit="step", mininterval=10), 0.0
    for _ in progress:
        chosen, frames = rng.integers(len(views), size=_BATCH), rng.choice(_FRAMES)
        first = rng.integers(labels.shape[1] - frames + 1)
        cut = views[chosen, first * _SAMPLES_PER_FRAME : (first + frames) * _SAMPLES_PER_FRAME].astype(np.float32)
        cut[:, :, 1] *= rng.choice([-1, 1], (_BATCH, 1))
        truth = torch.from_numpy(labels[chosen, first : first + frames]).float()
        with torch.autocast("cpu", torch.bfloat16, enabled=has_bfloat16):
            answers = model(torch.from_numpy(features(cut)))
        weights = torch.tensor(_LOSS_WEIGHTS) * truth.isfinite()
        loss = nn.functional.binary_cross_entropy_with_logits(answers.float(), truth.nan_to_num(), weights)
        optimiser.zero_grad()
        torch.autograd.backward(loss)
        optimiser.step()
        schedule.step()
        mean_loss += 0.005 * (loss.item() - mean_loss)
        progress.set_postfix(loss=f"{mean_loss:.4f}", refresh=False)
    return model
