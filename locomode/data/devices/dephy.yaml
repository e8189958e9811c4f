name: Dephy ExoBoot
recognise: {columns: ['state_?time', 'accelx|accl_x']}
clock: {column: 'state_?time', unit: ms}
shared: none # each boot counts from its own start
sensor: boot
path: '(?<![a-z])(?P<sensor>left|right)(?![a-z])[^/]*$'
channels:
  - {column: '(accel|accl_)(?P<axis>[xyz])', name: '{sensor}_acc_{axis}', unit: 0.001197100830078125} # 8192 to the g
  - {column: 'gyro_?(?P<axis>[xyz])', name: '{sensor}_gyro_{axis}', unit: 0.0005321125768275396} # 32.8 to the deg/s
  - {column: 'ank(le)?_ang(le)?', name: 'ankle_{side}_angle', unit: 0.0003834951969714103} # 16384 to the turn
note: the ankle angle has the encoder's own zero and sign, which are mirrored between the boots
