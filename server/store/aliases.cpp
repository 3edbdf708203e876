#include "store/aliases.h"

#include "favor/error.h"
#include "http/message.h"
#include "json/field.h"
#include "json/parse.h"
#include "json/writer.h"
#include "store/disk.h"

namespace favor::server {
namespace {

constexpr std::string_view kFileName = ".favor-aliases.json";

}  // namespace

Aliases load_aliases(const std::filesystem::path& data) {
  const std::filesystem::path path = data / kFileName;
  Aliases aliases;
  if (!std::filesystem::exists(path)) return aliases;
  try {
    const Value stored = parse_json(read_file(path));
    for (const auto& [alias, collection] : Field(stored, "the file").object()) {
      check_name(alias, "alias");
      check_name(aliases[alias] = Field(collection, alias).text(), "collection");
    }
  } catch (const Refusal& refusal) {
    throw Corrupt(path.string() + " is damaged: " + refusal.what() +
                  "; mend it, or remove it to start without aliases");
  }
  return aliases;
}

void store_aliases(const std::filesystem::path& data, const Aliases& aliases) {
  const Scratch scratch(data);
  write_file(scratch / kFileName, JsonWriter().object(Document(aliases.begin(), aliases.end())).take() + '\n');
  std::filesystem::rename(scratch / kFileName, data / kFileName);
  sync_directory(data);
}

}  // namespace favor::server
