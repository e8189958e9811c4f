name: Delsys EMGworks
recognise: {columns: ['x(_s(_\d+)?)?', '.+_(emg(_[a-d])?_\d+|(acc|gyro)_(\d+_[xyz]|[xyz]_\d+))(_.+)?']}
ragged: true
clock: {column: 'x(_s(_\d+)?)?', unit: s, each: true}
shared: none
# The older export states no units in its header.
channels:
  - column: '(?:(?:trigno|avanti)(?:_im)?_)?(?P<sensor>.+?)_acc_(?:\d+_)?(?P<axis>[xyz])(_\d+)?(_im)?'
    name: '{sensor}_acc_{axis}'
    unit: g
  - column: '(?:(?:trigno|avanti)(?:_im)?_)?(?P<sensor>.+?)_gyro_(?:\d+_)?(?P<axis>[xyz])(_\d+)?(_im)?'
    name: '{sensor}_gyro_{axis}'
    unit: deg/s
  - column: '(?:(?:trigno|avanti)(?:_im)?_)?(?P<sensor>.+?)_mag_(?:\d+_)?(?P<axis>[xyz])(_\d+)?(_im)?'
    name: '{sensor}_mag_{axis}'
    unit: uT
