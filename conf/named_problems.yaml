# The paper's problems by name, as comparisons and the study of variants ask for them.
# Each is a study's family, with some of its arguments.
named_problems:
  horn: {study: horn}
  noncopositive: {study: noncopositive, criterion: threshold}
  l1: {study: trsp, norm: l1}
  linf: {study: trsp, norm: linf}
  piecewise: {study: piecewise}
