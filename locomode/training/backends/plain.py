"""The backend that trains any network on the processor in a plain PyTorch loop, with the same steps as Lightning's."""

from collections.abc import Sequence
from itertools import islice

import torch

from locomode.training.averaging import WeightAverage
from locomode.training.plan import Plan
from locomode.training.record import Progress
from locomode.training.setup import Setup
from locomode.training.step import one_cycle, optimiser_for, training_loss


def train(plans: Sequence[Plan], setup: Setup) -> None:
    """Train each plan's network in place, and add the final one's losses to any learning curve."""
    for plan in plans:
        with Progress(plan.steps, plan.final, shown=bool(setup.record)) as progress:
            _fit(plan, setup, progress)


def _fit(plan: Plan, setup: Setup, progress: Progress) -> None:
    classifier, how, loader = plan.classifier.train(), plan.optimisation, plan.loader
    parameters, optimiser = list(classifier.parameters()), optimiser_for(classifier, how, fused=True)
    schedule, average = one_cycle(optimiser, how, plan.steps), WeightAverage(parameters, plan.steps, how.average_last)
    losses, bf16 = [], setup.bf16
    torch.manual_seed(plan.seed)
    for step, batch in enumerate(islice(loader.batches, plan.steps), 1):
        with torch.autocast("cpu", torch.bfloat16, enabled=bf16):
            loss = training_loss(classifier, how, batch)
        classifier.zero_grad()
        loss.backward()
        if how.gradient_clip:
            torch.nn.utils.clip_grad_norm_(parameters, how.gradient_clip, foreach=True)
        optimiser.step()
        if schedule:
            schedule.step()
        average.after_step(step)
        losses.append(loss.item())
        progress.after_step(losses[-1])
        if len(losses) == loader.check_every or not step % loader.epoch_steps:
            if setup.record and plan.final:
                epoch = 1 + (step - 1) // loader.epoch_steps
                setup.record.curve.append({"epoch": epoch, "step": step, "train_loss": sum(losses) / len(losses)})
            losses = []
    average.copy_to(parameters)
