// A collection's settings in Qdrant's terms. Those that shape a vector become a field. The rest only tune Qdrant's own
// storage and index: they change nothing, and are kept to be shown as they were given.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "store/served.h"

namespace favor::server::qdrant {

class Configuration {
 public:
  // For a new collection.
  Configuration();
  explicit Configuration(const Collection& collection);

  // Each takes a request's body. The first two return the fields to make.
  std::vector<NamedField> create(Field body);
  NamedField add_vector(const std::string& name, Field body);
  void update(const Served& served, Field body);
  void forget_vector(const std::string& name);

  void store(Collection& collection) const;

  // The `config` of a collection's description.
  [[nodiscard]] Document describe(const Served& served, const Info& info) const;
  // What was asked for, would matter to an operator, and is not done.
  [[nodiscard]] std::optional<std::string> warning() const;

 private:
  NamedField add_dense(const std::string& name, Field settings);
  NamedField add_sparse(const std::string& name, Field settings);
  void take_tuning(Field body);
  Value& vector_settings(const std::string& name);

  Value settings_;  // shaped as `config`, but with every vector's under `vectors`
  Value notes_;     // the client's `metadata`
};

}  // namespace favor::server::qdrant
