name: phyphox
recognise:
  - {columns: [time, 'absolute(_acceleration|_field)?']}
  - {path: '/(accelerometer|gyroscope|magnetometer|gravity|linear accel\w+)$', columns: ['time', '(.+_)?x', '(.+_)?z']}
sensor: phone
shared: folder
path: '(?P<trial>[^/]+)/(?:accelerometer|gyroscope|magnetometer|gravity|linear accel\w+)$'
