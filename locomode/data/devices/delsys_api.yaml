name: Delsys API
recognise: {preamble: '\A\W*\(\d+\) ?\w', columns: ['(acc|gyro)_[xyz]|emg(_[a-d])?(_\d+)?']}
groups: '^\W*\(\d+\)' # each sensor's pair number and kind
rate_in_names: true
ragged: true
clock: {column: '.*time_series', unit: s, each: true}
shared: none
channels:
  - {column: '(?P<n>\d+)_.+_acc_(?P<axis>[xyz])', name: 'sensor_{n}_acc_{axis}', unit: g}
  - {column: '(?P<n>\d+)_.+_gyro_(?P<axis>[xyz])', name: 'sensor_{n}_gyro_{axis}', unit: deg/s}
