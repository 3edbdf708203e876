#include "engine/sample_collection.h"

#include <filesystem>
#include <fstream>

#include "engine/opening.h"

namespace favor::testing {
namespace {

Write upsert_of(std::int64_t first, std::size_t count) {
  Write write{.ids = std::vector<std::string>()};
  for (const char* name : {"n", "price", "sold", "name", "added", "tags", "meta"})
    write.attributes.push_back({name, {}});
  for (const std::int64_t row : id_range(first, count)) {
    std::get<std::vector<std::string>>(*write.ids).push_back("row-" + std::to_string(row));
    for (std::size_t at = 0; at < kDim; ++at) {
      write.vectors.push_back(static_cast<float>(mix(static_cast<std::uint64_t>(row) * kDim + at + count) % 2001) -
                              1000);
    }
    const std::vector<Value> values{row % 10,
                                    row % 7 == 0 ? Value() : Value(static_cast<double>(row) / 4),
                                    row % 3 == 0,
                                    "näme " + std::to_string(row % 50),
                                    Timestamp{row * 86400000000},
                                    List(static_cast<std::size_t>(row % 3), Value(std::to_string(row % 4))),
                                    Document{{"page", row % 5}, {"by", Document{{"names", List{"a", "b"}}}}}};
    for (std::size_t at = 0; at < values.size(); ++at) write.attributes[at].values.push_back(values[at]);
  }
  return write;
}

// The first goes into the base, and the others stay in the log.
std::vector<Commit> commits(std::size_t base_rows) {
  const Write note{.kind = Write::Kind::kSetMetadata, .key = "model", .value = "none"};
  const Write update{Write::Kind::kUpdate, std::vector<std::string>{"row-1", "row-2"}, {}, {{"late", {5, Value()}}}};
  return {
      {upsert_of(0, base_rows), note},
      {upsert_of(static_cast<std::int64_t>(base_rows) - 2, 4)},
      {update},
      {{.kind = Write::Kind::kRemove, .where_n = 4}, {.kind = Write::Kind::kSetMetadata, .key = "k", .value = "v"}}};
}

}  // namespace

void fill_sample(Collection& collection, std::size_t base_rows) {
  for (const Commit& commit : commits(base_rows)) {
    commit_to(collection, commit);
    if (collection.info().indexed_rows == 0) collection.optimize();
  }
}

Model sample_contents(std::size_t base_rows) {
  Model model;
  for (const Commit& commit : commits(base_rows)) commit_to(model, commit);
  return model;
}

FileSet stored_files(const std::string& name) {
  FileSet files;
  for (const auto& entry : std::filesystem::directory_iterator(std::filesystem::path(FAVOR_TEST_DATA) / name)) {
    Contents& contents = files[entry.path().filename()] = Contents(entry.file_size());
    std::ifstream(entry.path(), std::ios::binary).read(reinterpret_cast<char*>(contents.data()), std::ssize(contents));
  }
  return files;
}

FileSet files_with_every_part(std::size_t base_rows, bool closed) {
  const auto disk = std::make_shared<SimulatedDisk>();
  const auto set_extra = [](Collection& collection, const std::string& id) {
    commit_to(
        collection,
        {{.kind = Write::Kind::kUpdate, .ids = std::vector{id}, .extra = {{{1, 2, static_cast<float>(id.back())}}}}});
  };
  const auto set_ragged = [](Collection& collection, const std::string& id) {
    const std::vector<float> values{1, 2, 3, static_cast<float>(id.back())};
    const std::array<std::uint32_t, 1> two{2};
    const std::array<std::uint32_t, 2> indices{9, 1};
    collection.update_fields(std::vector{id},
                             {{"sparse", std::span(values).last(2), {}, two, indices}, {"multi", values, {}, two}});
  };
  Collection collection = create_collection({disk, {.background = false}}, "here", kDim, kSampleOptions);
  fill_sample(collection, base_rows);
  collection.add_field(kExtraField.name, kExtraField.dense);
  collection.add_field("sparse", Sparse{.idf = true});
  collection.add_field("multi", Multi{2});
  for (const char* id : {"row-1", "row-6", "row-8"}) set_extra(collection, id);
  for (const char* id : {"row-1", "row-8"}) set_ragged(collection, id);
  collection.index_text("name");
  collection.update(std::vector<std::string>{"row-7"}, {{"rare", {1}}});
  (void)collection.count(Filter::parse("meta.page = 2"));
  collection.optimize();
  set_extra(collection, "row-9");
  set_ragged(collection, "row-9");
  commit_to(collection, {upsert_of(2, 2)});
  collection.close();

  // With this limit, closing makes a flush.
  open_collection({disk, {.background = false, .tail_bytes = 1}}, "here").close();
  collection = open_collection({disk, {.background = false}}, "here");
  collection.add_field("bits", {8, Metric::kHamming, VectorType::kBit});
  set_extra(collection, "row-10");
  set_ragged(collection, "row-10");
  const Write patch{Write::Kind::kUpdate, std::vector<std::string>{"row-11"}, {}, {{"n", {3}}, {"later", {"x"}}}};
  commit_to(collection,
            {patch, {.kind = Write::Kind::kRemove, .where_n = 5}, {.kind = Write::Kind::kSetMetadata, .key = "k"}});
  if (closed) collection.close();
  Random unused(0);
  return disk->after_power_cut(Survivors::kNames, unused)->files();
}

}  // namespace favor::testing
