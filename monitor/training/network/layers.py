"""The tile network in PyTorch, for training. monitor.features.tiles.network runs the same one without it."""

import torch
from torch import nn
from torch.nn import functional
from torch.nn.utils import fuse_conv_bn_eval

from monitor.features.tiles.features import CELL_LABELS, HIDDEN, TERMS
from monitor.features.tiles.inputs import CHANNELS
from monitor.features.tiles.network import VARIANCE_FLOOR
from monitor.scoring.model import Layer, NetworkWeights
from monitor.training.fitting import shortened

CONVOLUTIONS = ((32, 6, 4), (48, 3, 2), (48, 3, 1), (64, 3, 2))
"""Each one's channels, side and stride."""
CENTRES = torch.tensor([70, 0.9, 0.5, 0.8, 0.85, 0.9, 1.3])
SPREADS = torch.tensor([20, 0.08, 0.25, 0.18, 0.14, 0.1, 1])
"""The terms are learnt standardised by these."""


class TileNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.convolutions, self.norms, width = nn.ModuleList(), nn.ModuleList(), CHANNELS
        for index, (channels, side, stride) in enumerate(CONVOLUTIONS):
            self.convolutions.append(nn.Conv2d(width, channels, side, stride, padding=1))
            self.norms.append(nn.BatchNorm2d(channels) if index else nn.Identity())
            width = channels
        self.mix = nn.Linear(width, width)
        self.cells = nn.Linear(width, len(CELL_LABELS) + 1)
        """Each cell's labels, and then the attention that it gets."""
        self.hidden = nn.Linear(3 * width, HIDDEN)
        self.terms = nn.Linear(HIDDEN, len(TERMS))

    def forward(self, inputs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """From pictures × tiles × rows × columns × channels, to each picture's terms and each cell's labels."""
        maps = inputs.flatten(0, 1).permute(0, 3, 1, 2)
        for convolution, norm in zip(self.convolutions, self.norms, strict=True):
            maps = functional.relu(norm(convolution(maps)), inplace=True)
        cells = functional.relu(self.mix(maps.permute(0, 2, 3, 1).reshape(len(inputs), -1, maps.shape[1])))
        labels = self.cells(cells)
        attended = (labels[..., -1:].softmax(dim=1) * cells).sum(dim=1)
        means = cells.mean(dim=1, keepdim=True)
        deviations = ((cells - means).square().mean(dim=1) + VARIANCE_FLOOR).sqrt()
        pooled = torch.cat([means[:, 0], deviations, attended], dim=1)
        return self.terms(functional.silu(self.hidden(pooled))), labels[..., :-1]

    @torch.no_grad()
    def export(self) -> NetworkWeights:
        """As plain data, with the norms and the terms' scales folded into the layers beside them."""
        self.eval()
        fused = [
            fuse_conv_bn_eval(convolution, norm) if isinstance(norm, nn.BatchNorm2d) else convolution
            for convolution, norm in zip(self.convolutions, self.norms, strict=True)
        ]
        layers = [(layer.weight.permute(2, 3, 1, 0), layer.bias) for layer in fused]
        layers += [(layer.weight.T, layer.bias) for layer in (self.mix, self.cells, self.hidden)]
        layers += [(self.terms.weight.T * SPREADS, self.terms.bias * SPREADS + CENTRES)]
        plain = [[shortened(values.detach().numpy(), digits=4) for values in layer] for layer in layers]
        return NetworkWeights(
            strides=tuple(stride for _, _, stride in CONVOLUTIONS),
            layers=tuple(Layer(weights=weights, biases=biases) for weights, biases in plain),
        )
