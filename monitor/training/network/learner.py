"""Trains the tile network. Each step's chance follows from its number, so a run that resumes ends as it would have."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from monitor.training.data.cache import write_whole
from monitor.training.network.batches import Batches
from monitor.training.network.layers import CENTRES, SPREADS, TileNetwork

PICTURES, TILES = 24, 6
CHECKPOINT_STEPS = 250
_WARM_STEPS, _MUON_RATE, _ADAM_RATE, _MOMENTUM, _DECAY = 100, 0.008, 0.003, 0.93, 0.04
_TERM_WEIGHTS = torch.tensor([1, 0.3, 0.1, 0.1, 0.1, 0.1, 0.1])
_CELL_WEIGHT = 2


def targets(terms: np.ndarray) -> torch.Tensor:
    """Standardised, and with the logarithm of the motion."""
    return (torch.from_numpy(np.column_stack([terms[:, :-1], np.log1p(terms[:, -1])])) - CENTRES) / SPREADS


class Learner:
    def __init__(self, checkpoint: Path, seed: int) -> None:
        torch.set_num_threads(1)  # the same weights on any number of cores
        torch.set_flush_denormal(True)
        torch.manual_seed(seed)
        self.network, self.step = TileNetwork().to(memory_format=torch.channels_last), 0
        self._checkpoint, self._seed = checkpoint, seed
        inner = [*self.network.convolutions, self.network.mix, self.network.hidden]
        self._momenta = {layer.weight: torch.zeros_like(layer.weight) for layer in inner}
        others = [values for values in self.network.parameters() if values not in self._momenta]
        self._adam = torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0, fused=True)
        if checkpoint.exists():
            self.step, network, adam, momenta = torch.load(checkpoint, weights_only=True)
            self.network.load_state_dict(network)
            self._adam.load_state_dict(adam)
            self._momenta = dict(zip(self._momenta, momenta, strict=True))

    def train(self, batches: Batches, steps: int) -> Iterator[float]:
        """Yields each remaining step's loss."""
        self.network.train()
        while self.step < steps:
            random = np.random.default_rng([self._seed, self.step])
            inputs, terms, cells = batches.draw(random.integers(len(batches), size=PICTURES), TILES, random)
            our_terms, our_cells = self.network(torch.from_numpy(inputs))
            errors = functional.smooth_l1_loss(our_terms, targets(terms), reduction="none", beta=0.5)
            loss = errors.mean(dim=0) @ _TERM_WEIGHTS
            loss = loss + _CELL_WEIGHT * functional.smooth_l1_loss(our_cells, torch.from_numpy(cells), beta=0.2)
            self.network.zero_grad()
            loss.backward()
            self._update(min((self.step + 1) / _WARM_STEPS, 1, 2 * (1 - self.step / steps)))
            self.step += 1
            if self.step % CHECKPOINT_STEPS == 0 or self.step == steps:
                self._save()
            yield loss.item()

    @torch.no_grad()
    def _update(self, pace: float) -> None:
        """Muon for the inner matrices, and Adam for the rest. PyTorch's own Muon takes no convolutions."""
        self._adam.param_groups[0]["lr"] = _ADAM_RATE * pace
        self._adam.step()
        for weights, momentum in self._momenta.items():
            momentum.lerp_(weights.grad, 1 - _MOMENTUM)
            direction = _orthogonal(weights.grad.lerp(momentum, _MOMENTUM).flatten(1)).view_as(weights)
            weights.mul_(1 - _MUON_RATE * pace * _DECAY).sub_(direction, alpha=_MUON_RATE * pace)

    def _save(self) -> None:
        file = io.BytesIO()
        torch.save((self.step, self.network.state_dict(), self._adam.state_dict(), [*self._momenta.values()]), file)
        write_whole(self._checkpoint, file.getvalue())


def _orthogonal(matrix: torch.Tensor) -> torch.Tensor:
    """Newton-Schulz steps, which bring each singular value near 1."""
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix
