name: Delsys Trigno Discover
recognise: {preamble: 'application:\W*trigno discover'}
groups: '^(?!\W*application).*\(\s*\d+\s*\)' # each sensor's name, with its serial number
ragged: true
clock: {column: '.*time_series', unit: s, each: true}
seconds_in_preamble: 'collection length[^:]*:\W*(\d+(?:[.,]\d+)?)'
shared: none
channels:
  - {column: '(?P<sensor>.+?)(_\d{5,})?_(?P<kind>acc|gyro|mag)_(?P<axis>[xyz])', name: '{sensor}_{kind}_{axis}'}
