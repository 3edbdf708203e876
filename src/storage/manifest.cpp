#include "storage/manifest.h"

#include <algorithm>
#include <cerrno>

#include "favor/error.h"
#include "storage/head.h"
#include "storage/names.h"

namespace favor {
namespace {

void encode_body(const Manifest& manifest, Encoder& encoder) {
  encoder.put<std::uint64_t>(manifest.version);
  manifest.fields->encode(encoder);
  manifest.schema->encode(encoder);
  encoder.put<std::uint64_t>(manifest.metadata->size());
  for (const auto& [key, value] : *manifest.metadata) {
    encoder.put_string(key);
    encoder.put_string(value);
  }
  for (const VectorField& field : manifest.fields->all()) {
    const auto queries = manifest.queries.find(field.id);
    encoder.put_flag(queries != manifest.queries.end());
    if (queries != manifest.queries.end()) encoder.put_array(queries->second);
  }
  encoder.put_flag(manifest.has_base);
  encoder.put(static_cast<std::uint32_t>(manifest.segments.size()));
  for (const SegmentParts& parts : manifest.segments) encode_parts(parts, encoder);
}

Manifest decode_body(const Header& header, Decoder decoder) {
  Manifest manifest{.format = header.format, .collection = header.collection, .generation = header.generation};
  if (const std::uint64_t base = manifest.format == 1 ? decoder.get<std::uint64_t>() : 0; base != 0) {
    manifest.segments = {{Part{{}, {base}}}};
    manifest.has_base = true;
  }
  manifest.version = decoder.get<std::uint64_t>();
  manifest.fields = std::make_shared<const FieldSet>(FieldSet::decode(decoder));
  manifest.schema = std::make_shared<const Schema>(Schema::decode(decoder));
  auto metadata = std::make_shared<Metadata>();
  for (auto left = decoder.get<std::uint64_t>(); left > 0; --left) {
    std::string key = decoder.get_string();
    metadata->insert_or_assign(std::move(key), decoder.get_string());
  }
  manifest.metadata = std::move(metadata);
  if (manifest.format > 1) {
    for (const VectorField& field : manifest.fields->all()) {
      if (decoder.get_flag()) manifest.queries[field.id] = decode_queries(decoder, field.settings);
    }
    manifest.has_base = decoder.get_flag();
    for (auto left = decoder.get<std::uint32_t>(); left > 0; --left) manifest.segments.push_back(decode_parts(decoder));
  }
  decoder.finish();
  const std::set<FileName> files = manifest.files();
  decoder.require((files.empty() ? !manifest.has_base : files.rbegin()->generation <= manifest.generation) &&
                      manifest.generation <= kLargestMark && manifest.version <= kLargestMark,
                  "its generations or its version are out of range");
  return manifest;
}

// A directory without a manifest has lost it if a finished creation left its other files there.
[[noreturn]] void report_no_manifest(Directory& directory) {
  const std::vector<std::string> names = directory.list();
  const auto has = [&](const char* name) { return std::ranges::find(names, name) != names.end(); };
  if (has(kHeadName) && !has(kFirstManifestName) && !has(kManifestName) && std::ranges::any_of(names, is_replaceable)) {
    report_damage(directory.path_of(kManifestName), "it is missing");
  }
  report_no_collection(directory.path());
}

}  // namespace

std::set<FileName> Manifest::files() const {
  std::set<FileName> names;
  for (const SegmentParts& parts : segments) {
    for (const Part& part : parts) names.insert(part.file);
  }
  return names;
}

Array<float> decode_queries(Decoder& decoder, const IndexSettings& settings) {
  Array<float> queries = decoder.get_array<float>();
  decoder.require(queries.size() % settings.dim == 0, "a calibration query is cut short");
  return queries;
}

Mapping write_manifest(Directory& directory, const std::string& name, const Manifest& manifest) {
  const std::unique_ptr<File> file = directory.open(name, Access::kCreate);
  write_container(*file,
                  {.magic = kManifestMagic, .collection = manifest.collection, .generation = manifest.generation},
                  [&](Encoder& encoder) { encode_body(manifest, encoder); });
  return file->map();
}

StoredManifest read_manifest(Directory& directory) {
  std::unique_ptr<File> file = directory.open(kManifestName, Access::kRead);
  if (file == nullptr) report_no_manifest(directory);
  const Header header = read_header(*file, kManifestMagic);
  const Container container(std::move(file), header);
  Work work(1);
  container.verify(work);
  return {decode_body(header, container.body()), container.mapping()};
}

void report_no_collection(const std::filesystem::path& path) {
  throw NotFound("there is no collection at " + path.string(), ENOENT);
}

}  // namespace favor
