import copy

import torch

from locomode.training.muon import MuonAdamW


def stepped(state=None):
    torch.manual_seed(0)
    matrices, bias = [torch.zeros(36, 12, requires_grad=True) for _ in range(2)], torch.zeros(12, requires_grad=True)
    optimiser = MuonAdamW(matrices, [bias], 0.1, weight_decay=0)
    if state:
        optimiser.load_state_dict(copy.deepcopy(state))
    for each in (*matrices, bias):
        each.grad = torch.randn_like(each) * torch.logspace(0, -1.5, 12)
    optimiser.step()
    return matrices, bias, optimiser


def test_a_matrix_steps_downhill_about_equally_in_every_direction_and_the_rest_by_adam():
    matrices, bias, _ = stepped()
    for matrix in matrices:
        left, _, right = torch.linalg.svd(matrix.grad, full_matrices=False)
        along = (left.T @ matrix.detach() @ right.T).diagonal() / (-0.1 * 0.2 * 6)
        assert 0.6 < along.min() < along.max() < 1.25
    torch.testing.assert_close(bias.detach(), -0.1 * bias.grad.sign())


def test_its_momentum_survives_a_checkpoint():
    first = stepped()[2].state_dict()
    second = stepped(first)[2].state_dict()
    torch.testing.assert_close(second["state"][1]["momentum"], 1.95 * first["state"][1]["momentum"])
