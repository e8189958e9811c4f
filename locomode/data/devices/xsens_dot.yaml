name: Xsens DOT
recognise:
  - {preamble: '^\W*devicetag', columns: ['sample_?time_?fine']}
  - {preamble: '\A(?![\s\S]*^\W*//)', columns: ['sample_?time_?fine', 'euler_x|quat_w|dq_w']}
  - {path: '_\d{8}_\d{6}(_\d+)?$', columns: ['sample_?time_?fine']}
clock: {column: 'sample_?time_?fine', unit: us, wraps: 4294967296}
shared: all
unshared_if: 'syncstatus:\W*un'
sensor_in_preamble: 'devicetag:\W*([^,;|\t"\n]+)'
path: '(?P<sensor>[^/]+?)(?:_(?P<id>[0-9a-f]{12}))?_(?P<trial>\d{8}_\d{6})(?:_\d+)?$'
channels:
  - {column: 'acc_(?P<axis>[xyz])', name: '{sensor}_acc_{axis}', unit: m/s2}
  - {column: 'gyr_(?P<axis>[xyz])', name: '{sensor}_gyro_{axis}', unit: deg/s}
left_out:
  'free_?acc_.': acceleration without gravity, in the Earth's frame
  'mag_.': arbitrary units
