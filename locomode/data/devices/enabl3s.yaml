name: ENABL3S
recognise: {columns: ['(right|left)_(shank|thigh)_ax', '(right|left)_(shank|thigh)_gy', mode]}
# Its sensors ran at 500 Hz, but its author's export script treats rows as 1 kHz. The strides tell which.
rate: [500, 1000]
shared: none
channels:
  - {column: '(?P<sensor>.*(shank|thigh|waist))_a(?P<axis>[xyz])', name: '{sensor}_acc_{axis}', unit: [g, m/s2]}
  - {column: '(?P<sensor>.*(shank|thigh|waist))_g(?P<axis>[xyz])', name: '{sensor}_gyro_{axis}', unit: [deg/s, rad/s]}
  - {column: '(?P<sensor>(right|left)_(knee|ankle))', name: '{sensor}_angle', unit: [deg, rad]}
labels:
  column: mode
  codes: {0: '', 1: walk, 2: ramp_ascent, 3: ramp_descent, 4: stair_ascent, 5: stair_descent, 6: stand}
note: the goniometers keep the file's signs; sitting is unlabelled
