# Leave one subject out, or one fold of them.
_target_: locomode.windows.splits.BySubjects
held_out: null # the only subjects to test on; null: the last one in train, and each in turn in an evaluation
folds: null # for an evaluation: hold out this many groups of subjects in turn, which takes fewer trainings
validation: null # how many of the other subjects, or which, are kept from training to choose configurations on
