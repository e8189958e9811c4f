name: WitMotion
recognise:
  - {columns: ['a_?x', 'w_?x', 'angle_?x']}
  - {columns: [accx, asx]}
  - {columns: [acceleration_x, angular_velocity_x, 'device_name|chip_time']}
# The chip's own time does not suffer from the link's bunching, but many chips leave it unset.
clock: [{column: 'chip_?time'}, {column: time}]
split_by: 'address|device_?name'
shared: none
channels:
  - {column: '(a|acc|acceleration)_?(?P<axis>[xyz])', name: '{sensor}_acc_{axis}', unit: g}
  - {column: '(w|as|angular_velocity)_?(?P<axis>[xyz])', name: '{sensor}_gyro_{axis}', unit: deg/s}
  - {column: 'h(?P<axis>[xyz])', name: '{sensor}_mag_{axis}'}
left_out:
  'angle_?.': the sensor's orientation, and no joint's angle
