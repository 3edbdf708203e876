#include "favor/detail/interruption.h"

#include <utility>

namespace favor::detail {
namespace {

thread_local const Progress* current = nullptr;

}  // namespace

FilterInterruption::FilterInterruption(const Progress& progress) : outer_(std::exchange(current, &progress)) {}

FilterInterruption::~FilterInterruption() { current = outer_; }

void FilterInterruption::check() {
  if (current != nullptr) (*current)("filtering", 0, 0);
}

}  // namespace favor::detail
