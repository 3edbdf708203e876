// A value that is made on first use and then kept.
#pragma once

#include <atomic>
#include <memory>

namespace favor {

// Threads that arrive together each make the value, and one of theirs is kept. None waits for another, so the child of
// a `fork` never waits for a thread that it does not have.
template <class T>
class Once {
 public:
  Once() = default;
  Once(const Once&) = delete;
  Once& operator=(const Once&) = delete;
  ~Once() { std::default_delete<T>()(value_.load(std::memory_order_relaxed)); }

  using Pointer = std::unique_ptr<T>::pointer;

  // Null until it is made.
  [[nodiscard]] Pointer peek() const { return value_.load(std::memory_order_acquire); }
  // `make` returns a `std::unique_ptr<T>`.
  template <class Make>
  Pointer get(Make make) const {
    const Pointer kept = peek();
    return kept != nullptr ? kept : keep(make());
  }

 private:
  Pointer keep(std::unique_ptr<T> made) const {
    Pointer earlier = nullptr;
    return value_.compare_exchange_strong(earlier, made.get(), std::memory_order_acq_rel) ? made.release() : earlier;
  }

  mutable std::atomic<Pointer> value_ = nullptr;
};

}  // namespace favor
