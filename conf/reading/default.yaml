# @package reading
# Where an engine is given, this is `fitted`. Otherwise it is `single`, which the verdicts use.
defaults:
  - single
  - _self_

copositivity:
  skipped: ${if_engine_given:ignored,accepted}
l1:
  reduction: ${if_engine_given:any,backtracking}
linf: &box
  line_7: ${if_engine_given:equal,subset}
  active_tol: ${if_engine_given:1.0e-8,0.0}
  feasibility_tol: ${if_engine_given:0.0,1.0e-8}
  skipped: ${if_engine_given:ignored,accepted}
piecewise: *box
