#include "support.h"

#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <optional>

#include "engine/opening.h"
#include "engine/sample_collection.h"
#include "engine/simulated_disk.h"
#include "primitives/checksum.h"
#include "storage/container.h"

namespace favor::testing {
namespace {

// Edits may rename a column or change its type, which makes a filter or a write wrong, or spoil a vector that an
// update copies.
template <class Call>
void unless_refused(const Call& call) {
  try {
    call();
  } catch (const InvalidInput&) {
    return;
  } catch (const Corrupt&) {
    return;
  }
}

void search_everywhere(const Collection& collection, const FieldInfo& field) {
  static const std::vector<Filter> filters = {
      Filter(), Filter::parse("n > 2 AND sold OR price IS NULL"),
      Filter::parse("price = 5 OR late = 5 OR _id IN ('row-3', 'row-9')"),
      Filter::parse("name LIKE '%1' OR '2' IN tags OR meta.page = 1 OR added < '1970-02-01'")};
  const std::vector<float> query(field.dense.width(), 1);
  Near near{query, field.name};
  if (field.kind == FieldKind::kSparse) near.query = SparseVector{{1, 9}, {1, 2}};
  if (field.kind == FieldKind::kMulti) near.query = MultiVector{query.size(), query};
  for (const Filter& where : filters) {
    unless_refused([&] {
      const Query hybrid{{near, Keywords{"name 1 \"name 2\"", {{"name"}}}, Keywords{"name 3 7", {{"name"}, {"tags"}}}}};
      require(collection.query(hybrid, where, {.k = 1}).scores.size() <= 1, "at most k rows");
      (void)collection.query({{near}}, where, {.k = 1});
      (void)collection.scan(where, {.fields = {field.name}}).next();
    });
    unless_refused([&] {
      for (const Route route : {Route::kAuto, Route::kGraph, Route::kCells, Route::kPaper}) {
        require(collection.search(query, where, {.k = 4, .route = route, .field = field.name}).distances.size() <= 4,
                "at most k rows");
      }
      (void)collection.count(where);
      (void)collection.scan(where, {.vectors = true, .batch_size = 6, .fields = {field.name}}).next();
    });
  }
  unless_refused([&] { describe(collection.explain(query, {}, {.k = 3, .select = {.all = true}, .group_by = "n"})); });
}

}  // namespace

void reseal_container(Contents& file) {
  Header header;
  if (file.size() < sizeof(header)) return;
  std::memcpy(&header, file.data(), sizeof(header));
  header.body_size = file.size() - sizeof(header);
  header.body_checksum = checksum_of(Bytes(file).subspan(sizeof(header)));
  header.checksum = checksum_of(bytes_in(header).first(offsetof(Header, checksum)));
  std::memcpy(file.data(), &header, sizeof(header));
}

void exercise(const FileSet& files) {
  const std::shared_ptr<SimulatedDisk> disk = disk_with(files);
  std::optional<Collection> collection;
  try {
    collection = open_collection({disk, {.background = false}}, "here", {.threads = 1});
  } catch (const Corrupt&) {
    return;
  } catch (const NewerFormat&) {
    return;
  }
  for (const FieldInfo& field : collection->fields()) search_everywhere(*collection, field);
  const std::vector<std::string> ids{"row-5", "row-7"};
  unless_refused([&] {
    (void)collection->get(ids);
    collection->update(ids, {{"n", {1, 2}}}, Missing::kSkip);
    collection->update_fields(ids, {{"", std::vector<float>(2 * kDim, 1)}}, {}, Missing::kSkip);
    collection->remove({}, Filter::parse("n = 2"));
  });
}

void require(bool condition, const char* what) {
  if (condition) return;
  std::fprintf(stderr, "expected: %s\n", what);
  std::abort();
}

}  // namespace favor::testing
