name: Sensor Logger
recognise: {columns: [time, seconds_elapsed]}
clock: {column: time, unit: ns}
sensor: phone
path: '(?P<trial>[^/]+)/[a-z]+$'
channels:
  - {path: 'totalacceleration[^/a-z]*$', column: '(?P<axis>[xyz])', name: '{sensor}_acc_{axis}', unit: m/s2}
  - {path: 'accelerometer[^/a-z]*$', column: '(?P<axis>[xyz])', name: '{sensor}_free_{axis}', unit: m/s2}
  - {path: 'gravity[^/a-z]*$', column: '(?P<axis>[xyz])', name: '{sensor}_gravity_{axis}', unit: m/s2}
  - {path: 'gyroscope[^/a-z]*$', column: '(?P<axis>[xyz])', name: '{sensor}_gyro_{axis}', unit: rad/s}
  - {path: '(?<!watch)magnetometer[^/a-z]*$', column: '(?P<axis>[xyz])', name: '{sensor}_mag_{axis}', unit: uT}
left_out:
  'activity': the phone's own estimate
  '(acceleration|gravity|rotationrate)[xyz]': of a watch or headphones
labels: {column: text}
note: on iOS, acceleration has the opposite sign unless Standardise Units & Frames is on
