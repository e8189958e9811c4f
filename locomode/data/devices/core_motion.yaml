name: Apple Core Motion
recognise: {columns: [useracceleration_x, gravity_x, rotationrate_x]}
sensor: phone
shared: none
channels:
  - {column: 'useracceleration_(?P<axis>[xyz])', name: '{sensor}_free_{axis}', unit: g}
  - {column: 'gravity_(?P<axis>[xyz])', name: '{sensor}_gravity_{axis}', unit: g}
  - {column: 'rotationrate_(?P<axis>[xyz])', name: '{sensor}_gyro_{axis}', unit: rad/s}
labels: # the folders of the MotionSense data set
  by_path: {'/wlk_\d+/[^/]+$': walk, '/std_\d+/[^/]+$': stand, '/ups_\d+/[^/]+$': stair_ascent, '/dws_\d+/[^/]+$': stair_descent}
note: acceleration keeps Apple's sign, which is the opposite of most devices'
