# @package _global_
defaults:
  - override /augment: real_world

model:
  _target_: locomode.training.sequence_learner.SequenceLearner
  name: tcn
  network:
    _target_: locomode.models.tcn.Tcn
    _partial_: true
    width: 48
    layers: 6
    memory_s: 2.8 # bounded, unlike a recurrent network's, so that it cannot learn the order of a circuit
    dropout: 0.1
  steps: 950
  pilot_steps: 190 # with decision.filter and no estimates: at most so many first, without the validation data, ...
  after_pilot: 1.3 # ... and then this many times the steps on everything
  longer_with_estimates: 2.0 # times the steps of a training that learns them
  batch_size: 16
  sequence_s: 5.0
  optimiser: muon # for the inner matrices, with AdamW for the rest; adamw needs about twice the steps, at lr 0.004
  lr: 0.007
  weight_decay: 0.05
  label_smoothing: 0.05
  balance: 0 # weigh each mode by its frequency to the power of minus this; 1 makes all count alike, but adds delay
  switch_at: 0.1 # how far through a labelled transition the new mode becomes the target; later adds delay
  made_changes: 0.7 # the share of the examples that join steady stretches, where few changes were recorded
  warmup_s: 0.4 # decisions are degraded for this long after a start or a long gap
  adapt_steps: 400 # with init=RUN_DIR
  adapt_lr: 0.002
  adapt_share: 0.65 # how far the weights go from the earlier model to the adapted one; less with under 2 minutes
  harder_when_rebuilding: 2.5 # times adapt_steps and adapt_lr, where init meets other modes, sensors or estimates
  adapt_lead_s: 0.25 # how much sooner than its label each change is asked for

window:
  max_gap_ms: 250

decision:
  filter: true
