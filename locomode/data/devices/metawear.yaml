name: MetaWear
recognise: {columns: ['epoch?', elapsed]}
clock: {column: 'epoch?', unit: ms} # `elapsed` starts anew in each file
sensor: metawear
path: '[^/]*_(?P<trial>\d{4}-\d\d-\d\dT[\d.]{8})[\d.]*_(?P<id>[0-9a-f]+)_[^/]+$'
