name: x-io NGIMU
recognise: {columns: [time, gyroscope_x, accelerometer_x, barometer]}
shared: all
path: '(?P<trial>[^/]+)/(?P<id>[^/]+ - [0-9a-f]{8}|ngimu[^/]*)/sensors$'
