"""The loss and the optimiser of a training step, which are the same in the plain loop and under Lightning."""

import torch
from torch import Tensor
from torch.optim.lr_scheduler import OneCycleLR

from locomode.models.classifier import Classifier
from locomode.training.loader import Batch
from locomode.training.loss import weighted_loss
from locomode.training.muon import MuonAdamW
from locomode.training.plan import Optimisation


def logits_and_estimate_loss(classifier: Classifier, how: Optimisation, batch: Batch) -> tuple[Tensor, Tensor | float]:
    """Return a batch's logits, and the estimates' part of its loss."""
    scores = classifier(batch[0]).float()
    if not classifier.heads:
        return scores, 0.0
    logits, raw = classifier.parted(scores)
    return logits, how.estimate_weight * classifier.heads.loss(raw, batch[2])


def training_loss(classifier: Classifier, how: Optimisation, batch: Batch) -> Tensor:
    """Return the loss of a batch, on its modes and its estimates."""
    logits, of_estimates = logits_and_estimate_loss(classifier, how, batch)
    return weighted_loss(logits, batch[1], how.mode_weights, how.label_smoothing) + of_estimates


def optimiser_for(classifier: Classifier, how: Optimisation, fused: bool) -> torch.optim.Optimizer:
    """Return the optimiser that `how` names. `fused` takes PyTorch's single kernel for Adam."""
    parameters = list(classifier.parameters())
    if how.optimiser == "adam":
        return torch.optim.Adam(parameters, how.lr, fused=fused)
    if how.optimiser == "adamw":
        return torch.optim.AdamW(parameters, how.lr, weight_decay=how.weight_decay, fused=fused)
    inner = [each for each in parameters if each.dim() == 2][:-1]
    others = [each for each in parameters if all(each is not own for own in inner)]
    return MuonAdamW(inner, others, how.lr, weight_decay=how.weight_decay, fused=fused)


def one_cycle(optimiser: torch.optim.Optimizer, how: Optimisation, steps: int) -> OneCycleLR | None:
    """Return the schedule of the learning rate over so many steps, or None for plain Adam, whose rate is constant."""
    return None if how.optimiser == "adam" else OneCycleLR(optimiser, how.lr, max(steps, 20), pct_start=0.15)
