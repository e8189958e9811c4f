# What train, evaluate and sweep share.
defaults:
  - _self_
  - data: csv
  - sensors: all
  - augment: none
  - model: mlp
  - split: trials
  - task: modes
  - experiment: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

out: ???
seed: 0
validation_share: 0 # of the training trials, held out to log val_loss and val_accuracy
precision: auto # fp32, bf16, or auto: bf16 where the processor has it and it is faster

mounting: fixed # any: find how each IMU sits from a few strides, in training and live

estimates: [] # columns that a network learns besides the mode, such as [phase_l,phase_r,slope]
phase_from: null # derive the phases from hip, shank or a switch, or by name: {phase_l: fsr_1}
estimate_weight: 1.0 # of their loss, against the mode's

window:
  ms: 50
  samples: null # a length in samples in place of ms, or `whole` for one window for each recording
  overlap: 0.5
  rate_hz: null # null: the rate of the recordings
  max_gap_ms: 100 # a longer gap starts the windows again; a shorter one is bridged
  bias_samples: 0 # take each IMU's bias from this many still samples at the start, such as 500

# For forest, knn, svm and pso_svm.
features:
  names: [mean, sd, min, max, range, quartile, kurtosis, skewness, median]
  average: 1 # points of a moving average before them, such as 5
  facts: {} # about subjects, as more features: {leading_foot: {AB01: left, AB02: right}}
  wearer: null # for train: the subject whose facts go into the model file
  on_node: false # for train: also write model_on_node.onnx, which takes features that a node has computed

decision:
  filter: false # true: calibrate, and choose the two settings below, on validation data
  steadiness: null # 0 (quick) to 1 (steady)
  threshold: null # below this confidence the last mode is held ...
  hold_s: 0.5 # ... for at most this long
  ok_confidence: null # below this the status is degraded; null: 0.5, or the threshold if you set that
  learn_inputs: true # learn what the input looks like, for the input check; false leaves it only physics
  forbidden: [] # such as ['stair_ascent->stair_descent']
  validation_share: 0.3
  switch_cost_s: 1.0 # when choosing, one false switch counts as this many seconds in a wrong mode ...
  delay_cost: 5.0 # ... and a second of median delay as this many seconds a minute

# Arguments of lightning.Trainer. Add any other with trainer.NAME=VALUE.
trainer:
  accelerator: cpu
  devices: 1
  logger: false

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: ${out}
