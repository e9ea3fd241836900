"""Learn one graph through gCastle and through causal-learn, and score it with each one's own metrics."""

from castle.metrics import MetricsDAG
from causallearn.graph.SHD import SHD

import triopt_plugin as tp
from triopt_causallearn import to_general_graph, triopt
from triopt_gcastle import TriOpt

table, weights = tp.simulate(n_rows=2000, n_columns=50)
truth = (weights != 0).astype(int)
print(f"The true graph has {len(truth)} nodes and {truth.sum()} edges.")

learner = TriOpt()
learner.learn(table)
metrics = MetricsDAG(learner.causal_matrix, truth).metrics
print(f"gCastle:      SHD {metrics['shd']}, F1 {metrics['F1']}")

record = triopt(table)
print(f"causal-learn: SHD {SHD(to_general_graph(truth), record['G']).get_shd()}")
