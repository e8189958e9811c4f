name: Shimmer Consensys
recognise: {columns: ['.*timestamp.*_cal|.*accel_(ln|wr)_x_uncal']}
clock:
  - {column: '.*timestampsync.*_cal', unit: ms}
  - {column: '.*timestamp.*unix_cal', unit: ms}
  - {column: '.*timestamp.*_cal', unit: ms}
shared: none # unless they are on Unix time, as they mostly are
path: '(?P<trial>[^/]*session\d+)_[^/]+$'
channels:
  - {column: '(?:(?P<sensor>.+)_)?accel_ln_(?P<axis>[xyz])_cal', name: '{sensor}_acc_{axis}', unit: m/s2}
  - {column: '(?:(?P<sensor>.+)_)?accel_wr_(?P<axis>[xyz])_cal', name: '{sensor}_acc_{axis}', unit: m/s2}
  - {column: '(?:(?P<sensor>.+)_)?accel_wr_(?P<axis>[xyz])_cal', name: '{sensor}_wide_acc_{axis}', unit: m/s2}
  - {column: '(?:(?P<sensor>.+)_)?gyro_(?P<axis>[xyz])_cal', name: '{sensor}_gyro_{axis}', unit: deg/s}
left_out:
  '(.*_)?mag_._cal': in units of the local field
  '.*_(uncal|raw)': not calibrated; export calibrated data from Consensys, since only the device's own calibration converts counts
