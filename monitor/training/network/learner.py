"""Trains the tile network. Each step's chance follows from its number, so a run that resumes ends as it would have."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from monitor.scoring.model import NetworkWeights
from monitor.training.data.cache import write_whole
from monitor.training.network.batches import Batches, StepSamples
from monitor.training.network.layers import CENTRES, SPREADS, Estimates, TileNetwork

PICTURES, TILES = 24, 6
CHECKPOINT_STEPS = 250
_WARM_STEPS, _MUON_RATE, _ADAM_RATE, _MOMENTUM = 100, 0.004, 0.002, 0.93
_TERM_WEIGHTS = torch.tensor([2, 0.3, 0.1, 0.1, 0.1, 0.1, 0.1])
_CELL_WEIGHT, _FLAW_WEIGHT, _CELL_FLAW_WEIGHT, _BLUR_WEIGHT = 2, 0.8, 0.15, 0.4
_SHARE_OF_START, _SETTLING_RATE = 0.5, 0.004
_TEACHER_SHARE = 0.6
"""On familiar damage, this share of a target is the starting network's own estimate, which keeps what it knew."""


def targets(terms: np.ndarray) -> torch.Tensor:
    """The terms standardised, with the logarithm of the motion."""
    return (torch.from_numpy(np.column_stack([terms[:, :-1], np.log1p(terms[:, -1])])) - CENTRES) / SPREADS


def _flaw_loss(ours: torch.Tensor, batch: StepSamples) -> torch.Tensor:
    """`ours` are pictures × places × flaws. The share of blur counts only as far as the picture is damaged."""
    wanted = torch.from_numpy(batch.flaws)[:, None].expand_as(ours)
    strengths = functional.smooth_l1_loss(ours[..., :-1], wanted[..., :-1], reduction="none", beta=0.5)
    damage = torch.from_numpy(np.clip((100 - batch.terms[:, :1]) / 25, 0, 1)) * wanted[..., -1].isfinite()
    blur = functional.binary_cross_entropy_with_logits(ours[..., -1], wanted[..., -1].nan_to_num(), damage)
    return strengths.sum(dim=-1).mean() + _BLUR_WEIGHT * blur


class Learner:
    def __init__(self, start: NetworkWeights, checkpoint: Path, seed: int) -> None:
        torch.set_num_threads(1)  # the same weights on any number of cores
        torch.set_flush_denormal(True)
        torch.manual_seed(seed)
        self.network, self._teacher = (TileNetwork(start).to(memory_format=torch.channels_last) for _ in range(2))
        self.step, self._checkpoint, self._seed = 0, checkpoint, seed
        inner = [*self.network.convolutions, self.network.mix, self.network.hidden, self.network.flaw_hidden]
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
        while self.step < steps:
            random = np.random.default_rng([self._seed, self.step])
            batch = batches.draw(random.integers(len(batches), size=PICTURES), TILES, random)
            loss = self._loss(self.network(torch.from_numpy(batch.inputs)), batch)
            self.network.zero_grad()
            loss.backward()
            self._update(min((self.step + 1) / _WARM_STEPS, 1, 1.5 * (1 - self.step / steps)))
            self.step += 1
            if self.step % CHECKPOINT_STEPS == 0 or self.step == steps:
                self._save()
            yield loss.item()

    def settle(self, batches: Batches, steps: int) -> Iterator[float]:
        """Moves the network part of the way back to its start, and fits the flaw head to it again. Yields each loss.

        Having learnt blocks, a network takes pixel art and some clean scenes for damage. The blend mostly does not.
        """
        head = [*self.network.flaw_hidden.parameters(), *self.network.flaws.parameters()]
        for ours, start in zip(self.network.parameters(), self._teacher.parameters(), strict=True):
            if not any(ours is values for values in head):
                ours.requires_grad_(False).lerp_(start.detach(), _SHARE_OF_START)
        adam = torch.optim.Adam(head)
        for step in range(steps):
            random = np.random.default_rng([self._seed, self.step + step])
            batch = batches.draw(random.integers(len(batches), size=PICTURES), TILES, random)
            loss = _flaw_loss(self.network(torch.from_numpy(batch.inputs)).flaws[:, None], batch)
            adam.zero_grad()
            loss.backward()
            adam.param_groups[0]["lr"] = _SETTLING_RATE * (1 - step / steps)
            adam.step()
            yield loss.item()

    def _loss(self, ours: Estimates, batch: StepSamples) -> torch.Tensor:
        terms, familiar = targets(batch.terms), torch.from_numpy(batch.is_familiar)
        if familiar.any():
            with torch.no_grad():
                taught = self._teacher(torch.from_numpy(batch.inputs[batch.is_familiar])).terms
            terms[familiar] = terms[familiar].lerp(taught, _TEACHER_SHARE)
        term_errors = functional.smooth_l1_loss(ours.terms, terms, reduction="none", beta=0.5)
        cell_error = functional.smooth_l1_loss(ours.cell_labels, torch.from_numpy(batch.cell_labels), beta=0.2)
        return (
            term_errors.mean(dim=0) @ _TERM_WEIGHTS
            + _CELL_WEIGHT * cell_error
            + _FLAW_WEIGHT * _flaw_loss(ours.flaws[:, None], batch)
            + _CELL_FLAW_WEIGHT * _flaw_loss(ours.cell_flaws, batch)
        )

    @torch.no_grad()
    def _update(self, pace: float) -> None:
        """Muon for the inner matrices, and Adam for the rest. PyTorch's own Muon takes no convolutions."""
        self._adam.param_groups[0]["lr"] = _ADAM_RATE * pace
        self._adam.step()
        for weights, momentum in self._momenta.items():
            momentum.lerp_(weights.grad, 1 - _MOMENTUM)
            direction = _orthogonal(weights.grad.lerp(momentum, _MOMENTUM).flatten(1)).view_as(weights)
            size = weights.norm() / min(weights.flatten(1).shape) ** 0.5  # the layers' scales differ widely
            weights.sub_(direction * size, alpha=_MUON_RATE * pace)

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
