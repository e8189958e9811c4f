name: GENEActiv
recognise: {preamble: '^\W*device type\W+geneactiv'}
header: [time, x, y, z, light, button, temperature]
clock: {column: time}
shared: none
channels:
  - {column: '(?P<axis>[xyz])', name: '{sensor}_acc_{axis}', unit: g}
