// Small tools for working with the interpreter: its lock, its strings, its buffers and the objects that we look up.
#pragma once

#include <nanobind/nanobind.h>

#include <cstddef>
#include <span>
#include <string>
#include <string_view>

#include "favor/favor.h"

namespace favor::python {

namespace nb = nanobind;

// Looked up once, at import, and never released.
struct Imported {
  nb::handle numpy, ndarray, numpy_scalar, empty, int64, float32, object;
  nb::handle mapping, all_of, per_query, tuning, dense, sparse, multi, near, keywords, errors;
  nb::handle add;
};
const Imported& imported();
void import_objects();

// Lets other Python threads run while it lives. Nothing may touch a Python object meanwhile.
class ReleasedGil {
 public:
  ReleasedGil() : thread_(PyEval_SaveThread()) {}
  ReleasedGil(const ReleasedGil&) = delete;
  ReleasedGil& operator=(const ReleasedGil&) = delete;
  ~ReleasedGil();

 private:
  PyThreadState* thread_;
};

template <class Body>
auto without_gil(const Body& body) {
  const ReleasedGil released;
  return body();
}

// A callback for work that this thread runs without the GIL. It raises for Ctrl-C, and calls `report` unless that is
// None. `report` must outlive it.
Progress interruptible(nb::handle report = nb::none());
// The same for one stage only. Within a search by a route, a signal's handler that searches would overwrite this
// thread's scratch.
Progress interruptible_in(std::string_view stage);

// Takes over a new reference from the C API, or throws the error that came in its place.
nb::object checked(PyObject* result);
bool is_instance(nb::handle object, nb::handle type);
// Or a tuple.
inline bool is_list(nb::handle object) { return PyList_Check(object.ptr()) || PyTuple_Check(object.ptr()); }
// Of a class that we do not import: its instances exist only once the user has.
bool is_of_class(nb::handle object, const char* module, const char* name);
bool is_mapping(nb::handle object);
bool is_from_pandas(nb::handle object);
std::string name_of_type(nb::handle object);
std::string printed(nb::handle object);
// Valid for as long as `text` lives.
std::string_view utf8_of(nb::handle text);
nb::object to_str(std::string_view text);

// For a catch block: throws what was caught again, with `place` before its message if it is about the caller's input.
[[noreturn]] void rethrow_at(const std::string& place);

// The memory of a C-contiguous array, held for as long as this lives.
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(nb::handle array);
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  ~Buffer() { PyBuffer_Release(&view_); }

  // Lets go of what it held. False if `array` has no such memory to offer.
  bool try_hold(nb::handle array);

  [[nodiscard]] std::string_view format() const { return view_.format; }
  [[nodiscard]] std::span<const Py_ssize_t> shape() const {
    return {view_.shape, static_cast<std::size_t>(view_.ndim)};
  }
  template <class T>
  [[nodiscard]] std::span<T> items() const {
    return {static_cast<T*>(view_.buf), static_cast<std::size_t>(view_.len) / sizeof(T)};
  }

 private:
  Py_buffer view_{};
};

// NumPy's letter for the kind of an array's elements: 'b', 'i', 'u', 'f', 'M' and so on.
char kind_of(nb::handle array);
// `array` as a C-contiguous, aligned array of `dtype`; a copy only if it was not that already.
nb::object contiguous(nb::handle array, const char* dtype);
bool is_masked_array(nb::handle array);

}  // namespace favor::python
