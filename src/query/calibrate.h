// Measures what each route needs to meet a recall, for the worst of several kinds of query.
#pragma once

#include <vector>

#include "base/work.h"
#include "query/index_contents.h"
#include "query/probes.h"
#include "query/stopping.h"

namespace favor {

// One probe's clearance, given its k-th best score.
struct Clearance {
  Overshoot overshoot;
  float centroid_score = 0;  // at `clearance_rank`

  float operator()(float kth_score) const { return overshoot(centroid_score, kth_score); }
};

struct CellCalibration {
  Calibration tables;                 // all but the graph's
  std::vector<Clearance> clearances;  // for each probe
};

// In both, `index` is complete but for its calibration.
CellCalibration calibrate_cells(const Index& index, const ProbeSet& probes, Work& work);
EffortTable calibrate_graph(const Index& index, const ProbeSet& probes, const CellCalibration& cells, Work& work);

}  // namespace favor
