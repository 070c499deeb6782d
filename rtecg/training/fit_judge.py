"""The judge's training: a perceptron with two hidden layers, on the evidence that the tracker gathered."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from rtecg.dsp.tracking.network import Layer
from rtecg.monitor.tracking.judge import BEATING

from .verdicts import Verdicts

_MEMBERS, _WIDTH = 4, 48  # So many small perceptrons are averaged, which steadies the answer on new kinds of source.
_BATCH, _LEARNING_RATE, _WEIGHT_DECAY = 512, 4e-3, 0.05
_JITTER = 0.15  # Noise on the evidence, in standard deviations, keeps the judge from leaning on fine details.


def fit(rounds: Sequence[Verdicts], steps: int, seed: int) -> list[Layer]:
    torch.manual_seed(seed)
    evidence, truth = (torch.tensor(np.concatenate([each[i] for each in rounds])).float() for i in range(2))
    # The verdicts on one stream are much alike, so a stream with many does not count in proportion.
    shares = torch.tensor(np.concatenate([np.bincount(each.stream)[each.stream] ** -0.5 for each in rounds])).float()
    # A heart is soon taken and seldom asked about, so there are far more verdicts on other things. Make them even.
    shares *= truth / (shares @ truth) + (1 - truth) / (shares @ (1 - truth))
    mean, spread = evidence.mean(0), evidence.std(0) + 0.05
    members = [
        _fitted((evidence - mean) / spread, evidence[:, BEATING].mean(1), truth, shares / shares.mean(), steps)
        for _ in range(_MEMBERS)
    ]
    weights, biases = (
        [[getattr(m[i], name).detach() for m in members] for i in (0, 2, 4)] for name in ("weight", "bias")
    )
    first = torch.cat(weights[0]) / spread
    return [
        Layer(first.T.numpy(), (torch.cat(biases[0]) - first @ mean).numpy()),
        Layer(torch.block_diag(*weights[1]).T.numpy(), torch.cat(biases[1]).numpy()),  # type: ignore[no-untyped-call]
        Layer(torch.cat(weights[2], 1).T.numpy() / _MEMBERS, torch.stack(biases[2]).mean(0).numpy()),
    ]


def _fitted(
    evidence: torch.Tensor, start: torch.Tensor, truth: torch.Tensor, shares: torch.Tensor, steps: int
) -> nn.Sequential:
    layers = nn.Linear(evidence.shape[1], _WIDTH), nn.ReLU(), nn.Linear(_WIDTH, _WIDTH), nn.ReLU(), nn.Linear(_WIDTH, 1)
    model = nn.Sequential(*layers)
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=_WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _LEARNING_RATE, total_steps=steps)
    for _ in range(steps):
        chosen = torch.randint(len(truth), (_BATCH,))
        odds = start[chosen] + model(evidence[chosen] + _JITTER * torch.randn(_BATCH, evidence.shape[1]))[:, 0]
        optimiser.zero_grad()
        torch.autograd.backward(nn.functional.binary_cross_entropy_with_logits(odds, truth[chosen], shares[chosen]))
        optimiser.step()
        schedule.step()
    return model
