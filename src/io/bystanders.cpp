#include <algorithm>
#include <array>

#include "favor/detail/files.h"

namespace favor {
namespace {

// A list, and not every hidden name: a home directory or a repository's root must not pass for empty.
constexpr auto kNames = std::to_array<std::string_view>({
    "lost+found",      ".snapshot",
    ".snapshots",      ".zfs",
    "@eaDir",  // file systems
    ".gitkeep",        ".gitignore",
    ".gitattributes",  ".hgkeep",
    ".keep",           ".empty",
    ".placeholder",  // version control
    ".DS_Store",       ".localized",
    ".fseventsd",      ".Spotlight-V100",
    ".TemporaryItems",  // macOS
    "Thumbs.db",       "desktop.ini",
    "$RECYCLE.BIN",    "System Volume Information",  // Windows
    ".directory",      ".ipynb_checkpoints",         // KDE and Jupyter
});
constexpr auto kPrefixes = std::to_array<std::string_view>({"._", ".Trash"});

}  // namespace

bool detail::is_bystander(std::string_view name) {
  return std::ranges::count(kNames, name) != 0 ||
         std::ranges::any_of(kPrefixes, [&](std::string_view prefix) { return name.starts_with(prefix); });
}

}  // namespace favor
