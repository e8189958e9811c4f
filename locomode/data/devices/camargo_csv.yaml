name: Camargo as CSV
recognise: {columns: [header, '(foot|shank|thigh|trunk)_accel_x|label|hip_flexion_r|(hip|knee|ankle)_sagittal']}
clock: {column: header, unit: s}
shared: all
path: '(?:imu|ik|gon|conditions)/(?P<trial>[^/]+)$'
channels:
  - {column: '(?P<part>foot|shank|thigh)_accel_(?P<axis>[xyz])', name: '{part}_r_acc_{axis}', unit: g}
  - {column: '(?P<part>foot|shank|thigh)_gyro_(?P<axis>[xyz])', name: '{part}_r_gyro_{axis}', unit: rad/s}
  - {column: 'trunk_accel_(?P<axis>[xyz])', name: 'trunk_acc_{axis}', unit: g}
  - {column: 'trunk_gyro_(?P<axis>[xyz])', name: 'trunk_gyro_{axis}', unit: rad/s}
  - column: '(?P<joint>hip(?=_flexion)|knee|ankle)_(flexion|angle)_(?P<side>[lr])'
    name: '{joint}_{side}_angle'
    unit: deg
  - {column: '(?P<joint>hip|knee|ankle)_sagittal', name: 'gon_{joint}_r_angle', unit: deg}
labels: {column: label, arrow: '-'}
note: idle, the turns and any other label that is not made of the six modes are unlabelled
