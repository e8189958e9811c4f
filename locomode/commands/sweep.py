from locomode.commands import _hydra

SUMMARY = "score and compare many configurations"
_USAGE = """usage: locomode sweep KEY=VALUE ...

Writes results.csv, summary.json and report.html. Run the same command again to resume it.

  sweep=paper                         every study of You et al. 2026, on the Camargo data set
  sweep=paper_quick                   only the paper's MLP figures, in under an hour
  sweep=sensors                       every subset of the data set's sensors
  sweep=placement                     the best sensors for each count, scored again on reserved data;
                                      sweep.search=greedy  sweep.always=[trunk]  sweep.never=[head]
  sweep.sensors=[[hip_l,hip_r],[exo]] sweep.velocity=[false,true]   sweep.models=[mlp,lstm]
  sweep.window_ms=[50,200]            sweep.rate_hz=[50,200]
  rank_by=slope                       rank by an estimate's error in place of accuracy
  rounds=20                           executor=local|ray|slurm
  dry_run=true                        count the trainings and estimate their time"""


def main(arguments: list[str]) -> int:
    return _hydra.run_study("sweep", _USAGE, arguments)
