// favor._core, the private half of the Python package.
#include <exception>

#include "filters.h"
#include "handle.h"
#include "results.h"
#include "times.h"

namespace favor::python {
namespace {

void set_error(const char* type, const Error& error, int error_number = 0) {
  const nb::object message = to_str(error.what());
  const nb::tuple arguments = error_number == 0 ? nb::make_tuple(message) : nb::make_tuple(error_number, message);
  PyErr_SetObject(nb::getattr(imported().errors, type).ptr(), arguments.ptr());
}

// Any other exception passes through, to nanobind's own translation.
void translate(const std::exception_ptr& thrown, void* /*payload*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const FilterError& error) {
    set_error("FilterError", error);
  } catch (const InvalidInput& error) {
    set_error("InvalidInput", error);
  } catch (const Corrupt& error) {
    set_error("Corrupt", error);
  } catch (const NewerFormat& error) {
    set_error("NewerFormat", error);
  } catch (const Locked& error) {
    set_error("Locked", error);
  } catch (const ReadOnly& error) {
    set_error("ReadOnly", error);
  } catch (const NotFound& error) {
    set_error("NotFound", error, error.error_number());
  } catch (const StorageError& error) {
    set_error("StorageError", error, error.error_number());
  } catch (const Error& error) {
    set_error("Error", error);
  }
}

void bind(nb::module_& module) {
  // A handle that a daemon thread or a global still holds at exit is no fault of the user's.
  nb::set_leak_warnings(false);
  import_objects();
  import_datetime();
  nb::register_exception_translator(translate);
  module.attr("version") = FAVOR_VERSION;

  bind_results(module);
  bind_filters(module);
  CollectionClass collection(module, "Collection");
  bind_lifetime(module, collection);
  bind_reads(module, collection);
  bind_searches(collection);
  bind_queries(collection);
  bind_shards(module, collection);
  bind_writes(module, collection);
}

}  // namespace
}  // namespace favor::python

NB_MODULE(_core, module) { favor::python::bind(module); }
