# Leave one of several joined data sets out.
_target_: locomode.windows.splits.ByDatasets
held_out: null # for train: the data sets to test on; null: the last one
