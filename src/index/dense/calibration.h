// What each route needs to meet a recall on one index.
#pragma once

#include "index/dense/effort_table.h"
#include "index/dense/horizon_table.h"

namespace favor {

struct Calibration {
  EffortTable cells;  // the effort is a budget of matching rows, for usual queries
  EffortTable pace;   // the same search, stopped by its `pace`
  EffortTable graph;  // the effort is ef
  HorizonTable horizons;
};

}  // namespace favor
