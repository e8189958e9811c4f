name: Xsens MT Manager
recognise:
  - {preamble: '^\W*//', columns: ['(free)?acc_[xe]|gyr_x|quat_(q0|w)|roll']}
  - {columns: ['(packet_?)?counter', 'quat_q0|mat_[01]_[01]|freeacc_e|utc_nano|statusword', 'acc_x|gyr_x']}
clock:
  - {column: '(packet_?)?counter', unit: samples, wraps: 65536}
  - {column: 'sample_?time_?fine', unit: 0.0001, wraps: [4294967296, 864000000]} # the MTi-10 and MTi-100 wrap daily
rate_in_preamble: '(?:update|sample) rate:\W*(\d+(?:[.,]\d+)?)\s*hz'
shared: all
sensor_in_preamble: 'deviceid:\W*([0-9a-f]{8})'
path: '(?P<trial>[^/]*?)[_-]?(?P<sensor>0[0-9a-f]{7})$'
channels:
  - {column: 'acc_(?P<axis>[xyz])', name: '{sensor}_acc_{axis}', unit: m/s2}
  - {column: 'gyr_(?P<axis>[xyz])', name: '{sensor}_gyro_{axis}', unit: rad/s}
left_out:
  'free_?acc_.': acceleration without gravity, in the Earth's frame
  'mag_.': arbitrary units
