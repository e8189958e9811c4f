defaults:
  - base
  - executor: local
  - _self_

rounds: 20
dry_run: false
shuffle_labels: false # a control: train on shuffled labels, which must score at chance
personalise: [] # with split=subjects: adapt on this many of the new wearer's trials, such as [1,2,4]
curve: # also train on less, to see whether recording more would help
  people: [] # with split=subjects: on this many of the training people, such as [1,2,4]
  minutes: [] # on about this many minutes of whole trials, such as [2,5,10]
rank_by: null # accuracy, or the estimate whose error ranks the configurations; null: accuracy, if there are modes
latency_calls: 20 # model calls at the real pace for the report's latency; 0 skips it
steady_windows_only: false # score only windows with one label throughout, as You et al. 2026 do
by_round: false # for a long run: estimate its time, do one round of everything at a time, and report after each
expected_subjects: null # those of data.subjects that are also listed here may be absent; the report names them
