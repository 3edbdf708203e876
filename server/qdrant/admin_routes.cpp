#include "qdrant/admin_routes.h"

#include <array>

#include "http/form.h"
#include "request_limits.h"
#include "store/snapshots.h"

namespace favor::server::qdrant {
namespace {

void apply_action(Field action, Aliases& aliases) {
  action.allow_only({"create_alias", "delete_alias", "rename_alias"});
  if (const Field create = action["create_alias"]) {
    create.allow_only({"alias_name", "collection_name"});
    aliases[create["alias_name"].text()] = create["collection_name"].text();
  } else if (const Field rename = action["rename_alias"]) {
    rename.allow_only({"old_alias_name", "new_alias_name"});
    const std::string& old_name = rename["old_alias_name"].text();
    const auto old = aliases.extract(old_name);
    if (!old) throw Refusal("Not found: Alias " + quote(old_name) + " doesn't exist", Status::kNotFound);
    aliases[rename["new_alias_name"].text()] = old.mapped();
  } else {
    action["delete_alias"].allow_only({"alias_name"});
    aliases.erase(action["delete_alias"]["alias_name"].text());
  }
}

void change_aliases(const Call& call, const Request& /*request*/, Response& /*response*/) {
  call.body.allow_only({"actions"});
  const std::vector<Field> actions = call.body["actions"].elements(kMaxQueries);
  for (const Field action : actions) {
    if (action.object().size() != 1)
      action.refuse("objects with one of `create_alias`, `delete_alias` and `rename_alias`");
    // Only opening it shows that a directory is a collection, and a sound one.
    if (const Field create = action["create_alias"]) std::ignore = call.catalog.get(create["collection_name"].text());
  }
  call.catalog.change_aliases([&](Aliases& aliases) {
    for (const Field action : actions) apply_action(action, aliases);
  });
  call.out.value(true);
}

// All, or those of the call's collection.
void list_aliases(const Call& call, const Request& /*request*/, Response& /*response*/) {
  if (!call.collection.empty() && !call.catalog.find(call.collection)) refuse_unknown_collection(call.collection);
  const std::string wanted = call.catalog.resolve(call.collection);
  List listed;
  for (const auto& [alias, collection] : call.catalog.aliases()) {
    if (!wanted.empty() && collection != wanted) continue;
    listed.emplace_back(Document{{"alias_name", alias}, {"collection_name", collection}});
  }
  call.out.object(entry("aliases", std::move(listed)));
}

Document description_of(const Snapshot& snapshot) {
  return {{"name", snapshot.name},
          {"creation_time", snapshot.created},
          {"size", static_cast<std::int64_t>(snapshot.bytes)},
          {"checksum", snapshot.checksum ? Value(*snapshot.checksum) : Value()}};
}

void create_snapshot(const Call& call, const Request& /*request*/, Response& /*response*/) {
  call.out.object(description_of(Snapshots(call.catalog, call.collection).create()));
}

void list_snapshots(const Call& call, const Request& /*request*/, Response& /*response*/) {
  List listed;
  for (const Snapshot& snapshot : Snapshots(call.catalog, call.collection).list()) {
    listed.emplace_back(description_of(snapshot));
  }
  call.out.value(std::move(listed));
}

void download_snapshot(const Call& call, const Request& /*request*/, Response& response) {
  const std::shared_ptr<File> file = Snapshots(call.catalog, call.collection).open(call.argument);
  response.content_type = "application/octet-stream";
  response.download_bytes = static_cast<std::uint64_t>(file->status().st_size);
  response.download = [file] { return file->read(); };
}

void delete_snapshot(const Call& call, const Request& /*request*/, Response& /*response*/) {
  Snapshots(call.catalog, call.collection).remove(call.argument);
  call.out.value(true);
}

void upload_snapshot(const Call& call, const Request& request, Response& /*response*/) {
  // The others ask to keep the rows of replicas.
  if (const auto priority = call.parameters["priority"]; priority && priority != "snapshot" && priority != "no_sync") {
    refuse_unsupported("the `priority` " + quote(*priority));
  }
  Snapshots(call.catalog, call.collection).restore(uploaded_file(request, "snapshot"), call.parameters["checksum"]);
  call.out.value(true);
}

void recover_snapshot(const Call& /*call*/, const Request& /*request*/, Response& /*response*/) {
  refuse_unsupported(
      "`recover`, since it never fetches a `location`; POST the file to the collection's snapshots/upload");
}

constexpr Handling kReads{};
constexpr Handling kWrites{.place = Handling::Place::kLane, .writes = true};
constexpr Handling kUploads{.place = Handling::Place::kLane, .writes = true, .uploads = true};

constexpr auto kRoutes = std::to_array<AdminRoute>({
    {"POST", "/collections/aliases", "change_aliases", change_aliases, kWrites},
    {"GET", "/aliases", "list_aliases", list_aliases, kReads},
    {"GET", "/collections/*/aliases", "list_aliases", list_aliases, kReads},
    {"POST", "/collections/*/snapshots", "create_snapshot", create_snapshot, kWrites},
    {"GET", "/collections/*/snapshots", "list_snapshots", list_snapshots, kReads},
    {"GET", "/collections/*/snapshots/*", "download_snapshot", download_snapshot, kReads},
    {"DELETE", "/collections/*/snapshots/*", "delete_snapshot", delete_snapshot, kWrites},
    {"POST", "/collections/*/snapshots/upload", "upload_snapshot", upload_snapshot, kUploads},
    {"PUT", "/collections/*/snapshots/recover", "recover_snapshot", recover_snapshot, kWrites},
});

}  // namespace

std::span<const AdminRoute> admin_routes() { return kRoutes; }

}  // namespace favor::server::qdrant
