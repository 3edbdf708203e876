// What a search did and found on its way, for `stats` and `explain`.
#pragma once

#include <cstdint>

#include "favor/search.h"

namespace favor {

// Why a walk left the answer to another route.
enum class Handover : std::uint8_t {
  kNone,
  kScarceMatches,  // around the query, against what the plan assumed
  kShortAnswer,    // it met fewer than k matching rows
  kCoarseCodes,    // they cannot tell the rows around the query apart
  kUnusualQuery,
};

// Over several searches for one answer, the counts add up and the rest describes the last.
struct Account {
  Stats stats;
  Handover handover = Handover::kNone;
  bool unusual = false;      // only a walk and a scan of the nearest cells judge this
  bool barren = false;       // the nearest cells had no match, so a pass over all matches took the scan's place
  bool tested_last = false;  // the filter was asked only of the rows that an unfiltered search would have kept
  const Progress* progress = nullptr;

  // Between the steps of a long search, so that the caller can stop it.
  void report_progress() const {
    if (progress != nullptr && *progress) (*progress)("searching", 0, 1);
  }
};

}  // namespace favor
