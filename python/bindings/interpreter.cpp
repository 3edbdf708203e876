#include "interpreter.h"

#include <unistd.h>

namespace favor::python {
namespace {

Imported objects;

nb::handle keep(const char* module, const char* name) {
  return nb::getattr(nb::module_::import_(module), name).release();
}

// Before 3.14, Python ends a daemon thread that asks for the GIL during shutdown by unwinding its stack, which aborts
// the process once it meets a destructor. Such a thread waits here for the exit instead, as later versions make it do.
void take_gil(PyThreadState* thread) {
  try {
    PyEval_RestoreThread(thread);
  } catch (...) {
    while (true) pause();
  }
}

class RetakenGil {
 public:
  explicit RetakenGil(PyThreadState* thread) { take_gil(thread); }
  RetakenGil(const RetakenGil&) = delete;
  RetakenGil& operator=(const RetakenGil&) = delete;
  ~RetakenGil() { PyEval_SaveThread(); }
};

}  // namespace

const Imported& imported() { return objects; }

void import_objects() {
  const nb::handle dtype = keep("numpy", "dtype");
  objects = {.numpy = nb::module_::import_("numpy").release(),
             .ndarray = keep("numpy", "ndarray"),
             .numpy_scalar = keep("numpy", "generic"),
             .empty = keep("numpy", "empty"),
             .int64 = dtype("int64").release(),
             .float32 = dtype("float32").release(),
             .object = dtype("object").release(),
             .mapping = keep("collections.abc", "Mapping"),
             .all_of = keep("favor._options", "AllOf"),
             .per_query = keep("favor._options", "PerQuery"),
             .tuning = keep("favor._options", "Tuning"),
             .dense = keep("favor._fields", "Dense"),
             .sparse = keep("favor._fields", "Sparse"),
             .multi = keep("favor._fields", "Multi"),
             .near = keep("favor._parts", "Near"),
             .keywords = keep("favor._parts", "Keywords"),
             .errors = nb::module_::import_("favor._errors").release(),
             .add = keep("favor._options", "Add")};
}

ReleasedGil::~ReleasedGil() { take_gil(thread_); }

Progress interruptible(nb::handle report) {
  return [report, thread = PyThreadState_Get()](std::string_view stage, std::size_t done, std::size_t total) {
    const RetakenGil gil(thread);
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    if (!report.is_none()) report(to_str(stage), done, total);
  };
}

Progress interruptible_in(std::string_view stage) {
  return [stage, check = interruptible()](std::string_view current, std::size_t done, std::size_t total) {
    if (current == stage) check(current, done, total);
  };
}

nb::object checked(PyObject* result) {
  if (result == nullptr) throw nb::python_error();
  return nb::steal(result);
}

bool is_instance(nb::handle object, nb::handle type) {
  return PyObject_TypeCheck(object.ptr(), reinterpret_cast<PyTypeObject*>(type.ptr())) != 0;
}

bool is_mapping(nb::handle object) { return PyDict_Check(object.ptr()) || nb::isinstance(object, objects.mapping); }

bool is_of_class(nb::handle object, const char* module, const char* name) {
  PyObject* loaded = PyDict_GetItemString(PyImport_GetModuleDict(), module);
  if (loaded == nullptr || loaded == Py_None) return false;
  const nb::object type = nb::getattr(loaded, name, nb::none());  // absent while another thread imports the module
  return !type.is_none() && nb::isinstance(object, type);
}

bool is_from_pandas(nb::handle object) {
  return is_of_class(object, "pandas", "DataFrame") || is_of_class(object, "pandas", "Series") ||
         is_of_class(object, "pandas", "Index");
}

std::string name_of_type(nb::handle object) {
  return object.is_none() ? "None" : std::string(utf8_of(nb::getattr(object.type(), "__name__")));
}

std::string printed(nb::handle object) { return std::string(utf8_of(checked(PyObject_Str(object.ptr())))); }

std::string_view utf8_of(nb::handle text) {
  Py_ssize_t size = 0;
  const char* bytes = PyUnicode_AsUTF8AndSize(text.ptr(), &size);
  if (bytes == nullptr) {
    PyErr_Clear();
    throw InvalidInput("a string holds a lone surrogate, which is not valid Unicode");
  }
  return {bytes, static_cast<std::size_t>(size)};
}

nb::object to_str(std::string_view text) {
  return checked(PyUnicode_DecodeUTF8(text.data(), static_cast<Py_ssize_t>(text.size()), "replace"));
}

void rethrow_at(const std::string& place) {
  try {
    throw;
  } catch (const FilterError& error) {
    throw FilterError(place + ": " + error.what());
  } catch (const InvalidInput& error) {
    throw InvalidInput(place + ": " + error.what());
  } catch (const nb::python_error& error) {
    if (!error.matches(PyExc_ValueError) && !error.matches(PyExc_TypeError) && !error.matches(PyExc_OverflowError)) {
      throw;
    }
    throw InvalidInput(place + ": " + printed(error.value()));
  }
}

Buffer::Buffer(nb::handle array) {
  if (!try_hold(array)) throw InvalidInput("expected a contiguous array, not " + name_of_type(array));
}

bool Buffer::try_hold(nb::handle array) {
  PyBuffer_Release(&view_);
  if (PyObject_GetBuffer(array.ptr(), &view_, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) == 0) return true;
  PyErr_Clear();
  view_ = {};
  return false;
}

char kind_of(nb::handle array) { return utf8_of(nb::getattr(array.attr("dtype"), "kind")).front(); }

nb::object contiguous(nb::handle array, const char* dtype) {
  const nb::object result = objects.numpy.attr("asarray")(array, dtype, "C");
  return nb::cast<bool>(result.attr("flags").attr("aligned")) ? result : result.attr("copy")();
}

bool is_masked_array(nb::handle array) {
  return !array.type().is(objects.ndarray) && is_instance(array, objects.ndarray) && nb::hasattr(array, "filled");
}

}  // namespace favor::python
