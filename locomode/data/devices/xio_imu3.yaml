name: x-io x-IMU3
recognise: {path: '(inertial|magnetometer|highgaccelerometer|(linear|earth)acceleration)$', columns: [timestamp]}
shared: folder
path: '(?P<trial>[^/]+)/[^/]+$'
channels:
  - {column: 'high_g_accelerometer_(?P<axis>[xyz])', name: '{sensor}_high_g_acc_{axis}', unit: g}
