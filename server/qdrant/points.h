// Points on their way out.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "qdrant/call.h"
#include "qdrant/payload.h"

namespace favor::server::qdrant {

// A point of an answer.
struct Hit {
  Id id;
  std::optional<float> score = {};       // as Qdrant gives it: the distance for Euclid. Only a query's results have one
  std::optional<Document> payload = {};  // unset if it has not been read
  Value order_value = {};
  Value group = {};
};
using HitList = std::vector<Hit>;

// The rows of a read. It has their payloads if `select` asked for all attributes.
HitList hits_of(const Served& served, const Ids& ids, Attributes attributes, const Select& select);
Ids ids_in(std::span<const Hit> hits);

[[noreturn]] void refuse_unknown_point(const Served& served, const Id& stored);

// The collection that a `lookup_from` or a `with_lookup` names.
std::shared_ptr<const Served> other_collection(const Call& call, Field name);

// How many results to find for a request's `limit`. One that means all is refused if more than `most` points match.
std::size_t within_limit(const Collection& state, const Filter& filter, std::size_t wanted, std::size_t most);

// Writes points with the parts that a request's `with_payload` and `with_vector` ask for.
class PointWriter {
 public:
  PointWriter(const Served& served, Field request, bool payload_by_default);

  [[nodiscard]] Select select() const { return {.all = with_payload_}; }
  [[nodiscard]] bool with_vector() const { return with_vector_; }

  // Writes one object for each hit, and reads what they lack from `state`, which must hold them all.
  void write(const Collection& state, std::span<Hit> hits, JsonWriter& out) const;

 private:
  void write_piece(const Collection& state, std::span<Hit> hits, JsonWriter& out) const;
  void write_payload(Value payload, JsonWriter& out) const;

  const Served& served_;
  bool with_payload_ = true;
  bool with_vector_ = false;
  std::vector<const NamedField*> fields_;
  std::optional<std::vector<Path>> included_;
  std::vector<Path> excluded_;
};

}  // namespace favor::server::qdrant
