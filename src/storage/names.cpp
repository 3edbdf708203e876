#include "storage/names.h"

#include <algorithm>
#include <array>
#include <string_view>

namespace favor {
namespace {

// In the order of `FileRole`.
constexpr std::array<std::string_view, 3> kRoleSuffixes{".columns", ".vectors", ".index"};
constexpr std::string_view kBaseSuffix = ".base";
constexpr std::string_view kLogSuffix = ".log";
constexpr std::string_view kSpoolSuffix = ".spool";
constexpr std::size_t kLeastDigits = 8;

std::string numbered(std::uint64_t number, std::string_view suffix) {
  const std::string digits = std::to_string(number);
  return std::string(kLeastDigits - std::min(kLeastDigits, digits.size()), '0').append(digits).append(suffix);
}

// Takes the leading digits off, and returns how many there were.
std::size_t skip_digits(std::string_view& text) {
  const std::size_t digits = std::min(text.find_first_not_of("0123456789"), text.size());
  text.remove_prefix(digits);
  return digits;
}

}  // namespace

std::string FileName::text() const {
  if (role == FileRole::kBase) return numbered(generation, kBaseSuffix);
  return numbered(generation, "-")
      .append(std::to_string(number))
      .append(kRoleSuffixes.at(static_cast<std::size_t>(role)));
}

std::string log_name(std::uint64_t generation) { return numbered(generation, kLogSuffix); }
std::string spool_name(std::uint64_t number) { return numbered(number, kSpoolSuffix); }

bool is_replaceable(const std::string& name) {
  if (name == kFirstManifestName || name == kNextManifestName) return true;
  std::string_view rest = name;
  if (skip_digits(rest) < kLeastDigits) return false;
  if (!rest.starts_with('-')) return rest == kBaseSuffix || rest == kLogSuffix || rest == kSpoolSuffix;
  rest.remove_prefix(1);
  return skip_digits(rest) > 0 && std::ranges::count(kRoleSuffixes, rest) > 0;
}

}  // namespace favor
