// The calls on a collection. python/favor/_collection.py gives them their names, defaults and documentation.
#pragma once

#include <optional>
#include <utility>

#include "interpreter.h"

namespace favor::python {

// Holds a collection, or something that keeps one open. Letting go of it may wait for a fold, so that happens without
// the GIL.
template <class T>
class Handle {
 public:
  explicit Handle(T held) : held_(std::move(held)) {}
  Handle(Handle&& other) noexcept : held_(std::exchange(other.held_, std::nullopt)) {}
  ~Handle() {
    if (held_) without_gil([&] { held_.reset(); });
  }

  T& operator*() { return *held_; }
  T* operator->() { return &*held_; }

 private:
  std::optional<T> held_;
};

using CollectionHandle = Handle<Collection>;
using CollectionClass = nb::class_<CollectionHandle>;

template <class Parameter>
constexpr auto none_allowed() {
  return nb::arg().none();
}

// Binds a method so that None reaches it too. Methods take their arguments as they came and convert them, so that a
// wrong one gets an error that names it rather than nanobind's list of signatures.
template <class Self, class Result, class... Parameters>
void bind_method(nb::class_<Self>& type, const char* name, Result (*method)(Self&, Parameters...)) {
  type.def(name, method, none_allowed<Parameters>()...);
}

template <class Result, class... Parameters>
void bind_function(nb::module_& module, const char* name, Result (*function)(Parameters...)) {
  module.def(name, function, none_allowed<Parameters>()...);
}

void bind_lifetime(nb::module_& module, CollectionClass& collection);
void bind_reads(nb::module_& module, CollectionClass& collection);
void bind_searches(CollectionClass& collection);
void bind_queries(CollectionClass& collection);
void bind_shards(nb::module_& module, CollectionClass& collection);
void bind_writes(nb::module_& module, CollectionClass& collection);

}  // namespace favor::python
