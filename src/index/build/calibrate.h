// Measures what each route needs to meet a recall, for the worst of several kinds of query.
#pragma once

#include <vector>

#include "index/build/probes.h"
#include "index/dense/index_contents.h"
#include "index/dense/surroundings.h"
#include "primitives/work.h"

namespace favor {

struct CellCalibration {
  Calibration tables;                      // all but the graph's
  std::vector<Surroundings> surroundings;  // for each probe
};

// In both, `index` is complete but for its calibration.
CellCalibration calibrate_cells(const Index& index, const ProbeSet& probes, Work& work);
EffortTable calibrate_graph(const Index& index, const ProbeSet& probes, const CellCalibration& cells, Work& work);

}  // namespace favor
