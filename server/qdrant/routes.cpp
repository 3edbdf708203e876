#include "qdrant/routes.h"

#include <array>

#include "qdrant/operations.h"

namespace favor::server::qdrant {
namespace {

constexpr auto kRoutes = std::to_array<Route>({
    {"POST", "/collections/*/points/query", "query", query_points},
    {"POST", "/collections/*/points/query/batch", "query_batch", query_batch},
    {"POST", "/collections/*/points/query/groups", "query_groups", query_groups},
    {"POST", "/collections/*/points/search", "search", search_points},
    {"POST", "/collections/*/points/search/batch", "search_batch", search_batch},
    {"POST", "/collections/*/points", "get_points", get_points},
    {"GET", "/collections/*/points/*", "get_point", get_point},
    {"POST", "/collections/*/points/count", "count", count_points},
    {"POST", "/collections/*/points/scroll", "scroll", scroll_points},
    {"PUT", "/collections/*/points", "upsert", upsert_points, Effect::kWrites},
    {"POST", "/collections/*/points/delete", "delete_points", delete_points, Effect::kWrites},
    {"POST", "/collections/*/points/payload", "merge_payload", merge_payload, Effect::kWrites},
    {"PUT", "/collections/*/points/payload", "replace_payload", replace_payload, Effect::kWrites},
    {"POST", "/collections/*/points/payload/delete", "delete_payload", delete_payload_keys, Effect::kWrites},
    {"POST", "/collections/*/points/payload/clear", "clear_payload", clear_payload, Effect::kWrites},
    {"GET", "/collections", "list_collections", list_collections},
    {"GET", "/collections/*", "describe_collection", describe_collection},
    {"GET", "/collections/*/exists", "collection_exists", collection_exists},
    {"PUT", "/collections/*", "create_collection", create_collection, Effect::kWrites},
    {"PATCH", "/collections/*", "update_collection", update_collection, Effect::kWrites},
    {"DELETE", "/collections/*", "delete_collection", delete_collection, Effect::kWrites},
    {"PUT", "/collections/*/index", "create_index", create_index, Effect::kWrites},
    {"DELETE", "/collections/*/index/*", "delete_index", delete_index, Effect::kWrites},
});

constexpr auto kUnsupported = std::to_array<std::string_view>(
    {"aliases", "batch", "cluster", "discover", "facet", "groups", "issues", "locks", "matrix", "optimizations",
     "quotas", "recommend", "shards", "snapshots", "telemetry", "vectors"});

}  // namespace

std::span<const Route> data_routes() { return kRoutes; }

std::span<const std::string_view> unsupported_parts() { return kUnsupported; }

}  // namespace favor::server::qdrant
