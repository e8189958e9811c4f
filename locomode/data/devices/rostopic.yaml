name: rostopic echo -p
recognise: {columns: [time, 'field_.+']}
clock: [{column: field_header_stamp, unit: ns}, {column: time, unit: ns}]
shared: all
channels:
  - column: 'field_linear_acceleration_(?P<axis>[xyz])'
    name: '{sensor}_acc_{axis}'
    unit: m/s2
    absent_if: field_linear_acceleration_covariance0
  - column: 'field_angular_velocity_(?P<axis>[xyz])'
    name: '{sensor}_gyro_{axis}'
    unit: rad/s
    absent_if: field_angular_velocity_covariance0
  - {column: 'field_magnetic_field_(?P<axis>[xyz])', name: '{sensor}_mag_{axis}', unit: T}
  - {column: 'field_position(?P<n>\d+)', name: 'joint_{n}_angle', named_by: 'field_name{n}', unit: rad}
