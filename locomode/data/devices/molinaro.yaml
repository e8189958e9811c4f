name: Molinaro's exoskeleton data
recognise:
  - {columns: ['(foot|shank|thigh)_imu_[lr]_accel_x']}
  - {path: '_activity_flag$', columns: [time, left, right]}
clock: {column: time, unit: s}
rate: 200
shared: folder
path: '(?P<trial>[^/]+)/[^/]+_(?:exo|activity_flag)$'
channels:
  - {column: '(?P<sensor>.+_imu(_[lr])?)_accel_(?P<axis>[xyz])', name: '{sensor}_acc_{axis}', unit: m/s2}
  - {column: '(?P<sensor>.+_imu(_[lr])?)_gyro_(?P<axis>[xyz])', name: '{sensor}_gyro_{axis}', unit: [deg/s, rad/s]}
  - {column: '(?P<joint>hip|knee)_angle_(?P<side>[lr])', name: '{joint}_{side}_angle', unit: [deg, rad]}
labels:
  active: [left, right]
  by_path:
    'stairs_[\d_]*up[^/]*$': stair_ascent
    'stairs_[\d_]*down[^/]*$': stair_descent
    'incline_walk_[\d_]*up[^/]*$': ramp_ascent
    'incline_walk_[\d_]*down[^/]*$': ramp_descent
    'normal_walk_[\d_]*_[01]-\d[^/]*$': walk # from 2 m/s it is running
note: the encoders keep the file's signs
