# Several data sets in one run (docs/little-data.md). A person is then named for their set, as in lab:AB01.
_target_: locomode.data.joined.JoinedDataset
sets: {} # a name -> its root, its kind (csv, hugadb, ...), and that kind's settings, such as units or labels
subjects: null # null: all
