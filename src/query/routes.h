// Carries out a plan for one query.
#pragma once

#include <span>
#include <vector>

#include "query/planner.h"
#include "query/search.h"

namespace favor {

// The answer is never short.
std::vector<Neighbour> run_plan(const Scope& scope, const Plan& plan, std::span<const float> query, Account& account);

}  // namespace favor
