#include "storage/manifest.h"

#include <algorithm>
#include <cerrno>

#include "favor/error.h"
#include "primitives/limits.h"
#include "storage/head.h"
#include "storage/names.h"

namespace favor {
namespace {

void check_range(const std::string& name, std::size_t value, std::size_t least, std::size_t most) {
  if (value >= least && value <= most) return;
  throw InvalidInput(name + " must be from " + std::to_string(least) + " to " + std::to_string(most) + ", not " +
                     std::to_string(value));
}

void encode_body(const Manifest& manifest, Encoder& encoder) {
  encoder.put<std::uint64_t>(manifest.base_generation);
  encoder.put<std::uint64_t>(manifest.version);
  encoder.put<std::uint64_t>(manifest.settings.dim);
  encoder.put<std::uint8_t>(static_cast<std::uint8_t>(manifest.settings.metric));
  encoder.put<std::uint64_t>(manifest.settings.m);
  encoder.put<std::uint64_t>(manifest.settings.ef_construction);
  encoder.put<std::uint64_t>(manifest.settings.seed);
  manifest.schema->encode(encoder);
  encoder.put<std::uint64_t>(manifest.metadata->size());
  for (const auto& [key, value] : *manifest.metadata) {
    encoder.put_string(key);
    encoder.put_string(value);
  }
  if (manifest.format >= 2) encoder.put_array(manifest.queries);
}

Manifest decode_body(const Header& header, Decoder decoder) {
  Manifest manifest{.format = header.format, .collection = header.collection, .generation = header.generation};
  manifest.base_generation = decoder.get<std::uint64_t>();
  manifest.version = decoder.get<std::uint64_t>();
  decoder.require(manifest.base_generation <= manifest.generation && manifest.generation <= kLargestMark &&
                      manifest.version <= kLargestMark,
                  "its generations or its version are out of range");
  manifest.settings.dim = decoder.get<std::uint64_t>();
  manifest.settings.metric = static_cast<Metric>(decoder.get<std::uint8_t>());
  manifest.settings.m = decoder.get<std::uint64_t>();
  manifest.settings.ef_construction = decoder.get<std::uint64_t>();
  manifest.settings.seed = decoder.get<std::uint64_t>();
  try {
    check_settings(manifest.settings);
  } catch (const InvalidInput& error) {
    decoder.require(false, error.what());
  }
  manifest.schema = std::make_shared<const Schema>(Schema::decode(decoder));
  auto metadata = std::make_shared<Metadata>();
  for (auto left = decoder.get<std::uint64_t>(); left > 0; --left) {
    std::string key = decoder.get_string();
    metadata->insert_or_assign(std::move(key), decoder.get_string());
  }
  manifest.metadata = std::move(metadata);
  if (manifest.format >= 2) manifest.queries = decode_queries(decoder, manifest.settings);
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

void check_settings(const IndexSettings& settings) {
  check_range("dim", settings.dim, 1, kMaxDimensions);
  check_range("m", settings.m, kMinM, kMaxM);
  check_range("ef_construction", settings.ef_construction, 1, kMaxEfConstruction);
  if (settings.metric > Metric::kDot) throw InvalidInput("the metric must be l2, cosine or dot");
}

std::uint64_t write_manifest(Directory& directory, const std::string& name, const Manifest& manifest) {
  const std::unique_ptr<File> file = directory.open(name, Access::kCreate);
  write_container(*file,
                  {.magic = kManifestMagic,
                   .format = manifest.format,
                   .collection = manifest.collection,
                   .generation = manifest.generation},
                  [&](Encoder& encoder) { encode_body(manifest, encoder); });
  return file->size();
}

StoredManifest read_manifest(Directory& directory) {
  std::unique_ptr<File> file = directory.open(kManifestName, Access::kRead);
  if (file == nullptr) report_no_manifest(directory);
  const Header header = read_header(*file, kManifestMagic);
  const Container container(std::move(file), header);
  Work work(1);
  container.verify(work);
  return {decode_body(header, container.body()), container.size()};
}

void report_no_collection(const std::filesystem::path& path) {
  throw NotFound("there is no collection at " + path.string(), ENOENT);
}

}  // namespace favor
