// Undoes a step if its scope is left by an exception.
#pragma once

#include <exception>
#include <utility>

namespace favor {

// `Undo` must not throw.
template <class Undo>
class OnException {
 public:
  explicit OnException(Undo undo) : undo_(std::move(undo)) {}
  OnException(const OnException&) = delete;
  OnException& operator=(const OnException&) = delete;
  ~OnException() {
    if (std::uncaught_exceptions() > in_flight_) undo_();
  }

 private:
  Undo undo_;
  int in_flight_ = std::uncaught_exceptions();
};

}  // namespace favor
