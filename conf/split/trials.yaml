# Whole trials held out, stratified by the modes in them.
_target_: locomode.windows.splits.ByTrials
test_share: 0.3
validation: null # the share of the other trials that is kept from training to choose configurations on
