// What an operation is given.
#pragma once

#include <string>

#include "favor/search.h"
#include "http/message.h"
#include "json/field.h"
#include "json/writer.h"
#include "store/catalog.h"

namespace favor::server::qdrant {

struct Call {
  Catalog& catalog;
  std::string collection;  // a collection's name or an alias; the catalog takes either
  std::string argument;    // the id or field name that ends the path
  Field body;
  JsonWriter& out;
  Parameters parameters;
  // Throws once a read's client has left or its deadline has passed. Pass it to the library, and let the exception
  // through. A read must be safe to start again: it is if its collection is replaced meanwhile.
  const Progress& progress;

  // For the steps between calls of the library. Costs one look at the clock.
  void check_in() const { progress({}, 0, 0); }
};

}  // namespace favor::server::qdrant
