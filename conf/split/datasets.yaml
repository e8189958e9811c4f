# Leave one of several joined data sets out.
_target_: locomode.windows.splits.ByDatasets
held_out: null # the only data sets to test on; null: the last one in train, and each in turn in an evaluation
validation: null # as in subjects.yaml
