// Carries out a plan for one query.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "search/plan/planner.h"
#include "search/prepared_search.h"

namespace favor {

// The answer is never short. Only a plan with `cells.most_rejected` may give none.
std::optional<std::vector<Neighbour>> run_plan(const Candidates& candidates, const Plan& plan,
                                               std::span<const float> query, Account& account);

}  // namespace favor
