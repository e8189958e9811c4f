# Reads the arrays of github.com/inseungkang/HipExo_GaitPhaseEstimation in place. `root` is that repository's `data` folder.
defaults: [csv, _self_]
pattern: '{subject}/*CW_*.npy'
columns:
  21: time
  1: hip_l_angle
  2: hip_r_angle
  13: exo_acc_x
  14: exo_acc_y
  15: exo_acc_z
  10: exo_gyro_x
  11: exo_gyro_y
  12: exo_gyro_z
  36: mode # of one leg; where the two differ, the row is a transition
  37: mode
units: {time: ms}
# The wearer is already walking under 0, so it is unlabelled and not `stand`.
labels: {0: "", 1: walk, 2: ramp_ascent, 3: ramp_descent, 4: stair_ascent, 5: stair_descent}
