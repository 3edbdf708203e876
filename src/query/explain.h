// A plan in words.
#pragma once

#include "favor/search.h"
#include "query/account.h"
#include "query/planner.h"

namespace favor {

// All of an explanation but its hits.
Explanation explain_plan(const View& view, const Plan& plan, const Account& account);

}  // namespace favor
