name: Sensor Logger
recognise: {columns: [time, seconds_elapsed]}
clock: {column: time, unit: ns}
sensor: phone
path: '(?P<trial>[^/]+)/(?P<sensor>watch)?[a-z]+$'
channels:
  # A watch's accelerations are in g, unless Standardise Units & Frames is on.
  - {path: &watch '^(?!.*headphone[^/]*$)', column: 'acceleration(?P<axis>[xyz])', name: 'watch_free_{axis}', unit: [g, m/s2]}
  - {path: *watch, column: 'gravity(?P<axis>[xyz])', name: 'watch_gravity_{axis}', unit: [g, m/s2]}
  - {path: *watch, column: 'rotationrate(?P<axis>[xyz])', name: 'watch_gyro_{axis}', unit: rad/s}
  - {path: 'totalacceleration[^/a-z]*$', column: '(?P<axis>[xyz])', name: '{sensor}_acc_{axis}', unit: m/s2}
  - {path: 'accelerometer[^/a-z]*$', column: '(?P<axis>[xyz])', name: '{sensor}_free_{axis}', unit: m/s2}
  - {path: 'gravity[^/a-z]*$', column: '(?P<axis>[xyz])', name: '{sensor}_gravity_{axis}', unit: m/s2}
  - {path: 'gyroscope[^/a-z]*$', column: '(?P<axis>[xyz])', name: '{sensor}_gyro_{axis}', unit: rad/s}
  - {path: 'magnetometer[^/a-z]*$', column: '(?P<axis>[xyz])', name: '{sensor}_mag_{axis}', unit: uT}
left_out:
  'activity': the phone's own estimate
  '(acceleration|gravity|rotationrate)[xyz]': of headphones
labels: {column: text}
note: on iOS, acceleration has the opposite sign unless Standardise Units & Frames is on
