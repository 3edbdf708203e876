// A plan in words.
#pragma once

#include "favor/search.h"
#include "search/plan/planner.h"
#include "search/rank/account.h"

namespace favor {

// All of an explanation but its hits.
Explanation explain_plan(const FieldCorpus& corpus, const Plan& plan, const Account& account);

}  // namespace favor
