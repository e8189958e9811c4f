# Recording CSVs or devices' files (docs/formats.md): <root>/<subject>/<trial>.csv
_target_: locomode.data.formats.recording_csv.CsvDataset
root: ??? # or a list of folders
subjects: null # null: all; with any data, 'data.exclude=[AB01/cw_bt_1,AB09]' leaves trials or people out
columns: {} # your name -> time, mode, a channel, or "" to ignore it
units: {} # time, angle, acc, gyro, mag or a channel -> a unit, or the factor to SI
labels: {} # your label -> ours, or "" for unlabelled
sensors: {} # a sensor as it is read, such as a device's id -> your name for it
rate: null # Hz, of files that have only a counter or no time
pattern: null # another layout, such as '{subject}/{trial}_{sensor}.csv'; {mode} and * work too
formats: [] # YAML files that declare your own text formats
# Found from each file unless set.
encoding: null
separator: null
decimal: null
