name: Noraxon
recognise: {columns: ['noraxon_.+|.+_accel_sensor_[xyz](_[lr]t)?(_mg)?|(hip|knee)_flexion_[lr]t(_deg)?']}
channels:
  - {column: '(?P<part>.+)_accel_sensor_(?P<axis>[xyz])_(?P<side>[lr])t(_mg)?', name: '{part}_{side}_acc_{axis}', unit: mg}
  - {column: '(?P<part>.+)_accel_sensor_(?P<axis>[xyz])(_mg)?', name: '{part}_acc_{axis}', unit: mg}
  - column: 'noraxon_.+?_segments_(?P<part>.+?)(_(?P<side>[lr])t)?_gyroscope_(?P<axis>[xyz])(_deg_s)?'
    name: '{part}_{side}_gyro_{axis}'
    unit: deg/s
  - {column: '(?P<joint>hip|knee|ankle)_(dorsi)?flexion_(?P<side>[lr])t(_deg)?', name: '{joint}_{side}_angle', unit: deg}
left_out:
  'noraxon_.+_(acceleration|magnetometer)_[xyz].*': the segment's own estimate, or of an unconfirmed unit
note: hip flexion and ankle dorsiflexion are positive, as ours are; knee flexion is positive, unlike ours
