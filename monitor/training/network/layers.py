"""The tile network in PyTorch, for training. monitor.features.tiles.network runs the same one without it."""

from typing import NamedTuple

import torch
from torch import nn
from torch.nn import functional

from monitor.features.tiles.features import FLAWS, HIDDEN
from monitor.features.tiles.network import VARIANCE_FLOOR
from monitor.scoring.model import Layer, NetworkWeights
from monitor.training.fitting import shortened

CENTRES = torch.tensor([70, 0.9, 0.5, 0.8, 0.85, 0.9, 1.3])
SPREADS = torch.tensor([20, 0.08, 0.25, 0.18, 0.14, 0.1, 1])
"""The terms are learnt standardised by these."""


class Estimates(NamedTuple):
    terms: torch.Tensor
    """Standardised."""
    cell_labels: torch.Tensor
    flaws: torch.Tensor
    cell_flaws: torch.Tensor
    """Each cell's own estimate of the flaws. It speeds up learning, and is not exported."""


class TileNetwork(nn.Module):
    def __init__(self, start: NetworkWeights) -> None:
        """Takes the weights of `start`, and adds an untrained flaw head."""
        super().__init__()
        *convolutions, mix, cells, hidden, terms = start.layers
        self.convolutions = nn.ModuleList(map(_convolution, convolutions, start.strides))
        self.mix, self.hidden = _linear(mix), _linear(hidden)
        self.cells = _linear(cells)
        """Each cell's labels, and then the attention that it gets."""
        centres, spreads = CENTRES.numpy(), SPREADS.numpy()
        self.terms = _linear(Layer(weights=terms.weights / spreads, biases=(terms.biases - centres) / spreads))
        self.flaw_hidden = nn.Linear(self.hidden.in_features, HIDDEN)
        self.flaws = nn.Linear(HIDDEN, len(FLAWS))
        self.cell_flaws = nn.Linear(self.mix.out_features, len(FLAWS))
        for layer in (self.flaws, self.cell_flaws):  # or their first errors would upset what the network knows
            nn.init.zeros_(layer.weight)

    def forward(self, inputs: torch.Tensor) -> Estimates:
        """`inputs` are pictures × tiles × rows × columns × channels."""
        maps = inputs.flatten(0, 1).permute(0, 3, 1, 2)
        for convolution in self.convolutions:
            maps = functional.relu(convolution(maps), inplace=True)
        cells = functional.relu(self.mix(maps.permute(0, 2, 3, 1).reshape(len(inputs), -1, maps.shape[1])))
        labels = self.cells(cells)
        attended = (labels[..., -1:].softmax(dim=1) * cells).sum(dim=1)
        means = cells.mean(dim=1, keepdim=True)
        deviations = ((cells - means).square().mean(dim=1) + VARIANCE_FLOOR).sqrt()
        pooled = torch.cat([means[:, 0], deviations, attended], dim=1)
        return Estimates(
            terms=self.terms(functional.silu(self.hidden(pooled))),
            cell_labels=labels[..., :-1],
            flaws=self.flaws(functional.silu(self.flaw_hidden(pooled))),
            cell_flaws=self.cell_flaws(cells),
        )

    @torch.no_grad()
    def export(self) -> NetworkWeights:
        """The weights as plain data, with the terms' scales folded into their layer."""
        layers = [_plain(layer.weight.permute(2, 3, 1, 0), layer.bias) for layer in self.convolutions]
        layers += [_plain(layer.weight.T, layer.bias) for layer in (self.mix, self.cells, self.hidden)]
        layers += [_plain(self.terms.weight.T * SPREADS, self.terms.bias * SPREADS + CENTRES)]
        hidden, flaws = (_plain(layer.weight.T, layer.bias) for layer in (self.flaw_hidden, self.flaws))
        strides = tuple(layer.stride[0] for layer in self.convolutions)
        return NetworkWeights(strides=strides, layers=tuple(layers), flaw_head=(hidden, flaws))


def _convolution(layer: Layer, stride: int) -> nn.Conv2d:
    side, _, inputs, outputs = layer.weights.shape
    module = nn.Conv2d(inputs, outputs, side, stride, padding=1)
    weights = torch.tensor(layer.weights).permute(3, 2, 0, 1)
    module.load_state_dict({"weight": weights, "bias": torch.tensor(layer.biases)})
    return module


def _linear(layer: Layer) -> nn.Linear:
    module = nn.Linear(*layer.weights.shape)
    module.load_state_dict({"weight": torch.tensor(layer.weights).T, "bias": torch.tensor(layer.biases)})
    return module


def _plain(weights: torch.Tensor, biases: torch.Tensor) -> Layer:
    return Layer(
        weights=shortened(weights.detach().numpy(), digits=4), biases=shortened(biases.detach().numpy(), digits=4)
    )
