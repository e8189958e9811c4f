# Recording CSVs or devices' files (docs/formats.md): <root>/<subject>/<trial>.csv
_target_: locomode.data.formats.lab_files.LabDataset
root: ??? # or a list of folders
subjects: null # null: all; with any data, 'data.exclude=[AB01/cw_bt_1,AB09]' leaves trials or people out
columns: {} # your name, or a position from 1 -> time, mode, a channel, or "" to ignore it
units: {} # time, angle, acc, gyro, mag or a channel -> a unit, or the factor to SI
labels: {} # your label -> ours, or "" for unlabelled
sensors: {} # a sensor as it is read, such as a device's id -> your name for it
rate: null # Hz, of files that have only a counter or no time
pattern: null # another layout, such as '{subject}/{trial}_{sensor}.csv'; {mode} and * work too
subject_column: null # tells apart the people in one file
trial_column: null # tells apart the trials in one file; or a list of columns
matrix: null # the array that holds the samples, in a .mat, .npz or HDF5 file that has several
devices: [] # YAML files that declare the text formats of your own devices
formats: [] # an earlier name of devices
# Found from each file unless set.
header: null # rows of column names; 0 for none
encoding: null
separator: null
decimal: null
