# Random changes to the training data. 0 turns one off.
gain: 0 # largest relative change of a channel's swing
angle_offset: 0 # SD in rad of a joint's zero, shared by left and right
offset: 0 # SD of each channel's own offset, as a share of the channel's SD
drift: 0 # SD of an offset that wanders within a stride, as a share of the channel's SD
turn: 0 # largest rotation in rad of an IMU about each axis
speed: 0 # the slowest pace is e to the minus this; the fastest is e to this, but at most 1.3
short_strides: 0 # chance that an example swings less, as in short steps
limp: 0 # chance that an example has a weak side and uneven step times
twist: 0 # largest rotation in rad of a leg's IMU round the leg; the leg then also swings and lands askew
other_imus: null # with mounting=any, the chance that an IMU has another maker's filter, range and noise; null: 0.7
lost_samples: 0 # chance that an example has a bridged gap
sensor_dropout: 0 # chance that an example loses a sensor; above 0, the model goes on without any one sensor
