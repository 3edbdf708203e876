// The names of the files in a collection's directory.
#pragma once

#include <compare>
#include <cstdint>
#include <string>

namespace favor {

inline constexpr const char* kManifestName = "manifest";
inline constexpr const char* kHeadName = "head";
// The manifest before its rename. The first one is also the sign that a creation has not finished.
inline constexpr const char* kFirstManifestName = "manifest.first";
inline constexpr const char* kNextManifestName = "manifest.next";

enum class FileRole : std::uint8_t {
  kColumns,  // ids, attributes and dead rows
  kVectors,
  kIndex,
  kBase,  // all three, as format 1 wrote them
};

// Of a file of parts.
struct FileName {
  std::uint64_t generation = 0;  // that wrote it
  std::uint16_t number = 0;      // among that generation's, from 1; 0 for a base
  FileRole role = FileRole::kBase;

  [[nodiscard]] std::string text() const;
  // What its header holds in the place of a generation.
  [[nodiscard]] std::uint64_t mark() const { return generation | std::uint64_t{number} << 48U; }
  auto operator<=>(const FileName&) const = default;
};

std::string log_name(std::uint64_t generation);
std::string spool_name(std::uint64_t number);

// Whether this is a name that a writer makes and may remove: ours, but not the manifest or the head.
bool is_replaceable(const std::string& name);

}  // namespace favor
