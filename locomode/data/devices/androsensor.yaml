name: AndroSensor
recognise: {columns: [time_since_start_in_ms]}
clock: {column: time_since_start_in_ms, unit: ms}
sensor: phone
shared: none
left_out:
  'orientation_.+': the phone's orientation, and no joint's angle
