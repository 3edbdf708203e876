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
    {"POST", "/collections/*/facet", "facet", facet_points},
    {"POST", "/collections/*/points/search/matrix/pairs", "matrix_pairs", matrix_pairs},
    {"POST", "/collections/*/points/search/matrix/offsets", "matrix_offsets", matrix_offsets},
    {"PUT", "/collections/*/points", "upsert", upsert_points, Effect::kWrites},
    {"POST", "/collections/*/points/delete", "delete_points", delete_points, Effect::kWrites},
    {"POST", "/collections/*/points/payload", "merge_payload", merge_payload, Effect::kWrites},
    {"PUT", "/collections/*/points/payload", "replace_payload", replace_payload, Effect::kWrites},
    {"POST", "/collections/*/points/payload/delete", "delete_payload", delete_payload_keys, Effect::kWrites},
    {"POST", "/collections/*/points/payload/clear", "clear_payload", clear_payload, Effect::kWrites},
    {"PUT", "/collections/*/points/vectors", "update_vectors", update_vectors, Effect::kWrites},
    {"POST", "/collections/*/points/vectors/delete", "delete_vectors", delete_vectors, Effect::kWrites},
    {"POST", "/collections/*/points/batch", "update_batch", update_batch, Effect::kWrites},
    {"GET", "/collections", "list_collections", list_collections},
    {"GET", "/collections/*", "describe_collection", describe_collection},
    {"GET", "/collections/*/exists", "collection_exists", collection_exists},
    {"PUT", "/collections/*", "create_collection", create_collection, Effect::kWrites},
    {"PATCH", "/collections/*", "update_collection", update_collection, Effect::kWrites},
    {"DELETE", "/collections/*", "delete_collection", delete_collection, Effect::kWrites},
    {"PUT", "/collections/*/vectors/*", "create_vector", create_vector, Effect::kWrites},
    {"DELETE", "/collections/*/vectors/*", "delete_vector", delete_vector, Effect::kWrites},
    {"PUT", "/collections/*/index", "create_index", create_index, Effect::kWrites},
    {"DELETE", "/collections/*/index/*", "delete_index", delete_index, Effect::kWrites},
});

constexpr auto kUnsupported =
    std::to_array<std::string_view>({"aliases", "cluster", "discover", "groups", "issues", "locks", "optimizations",
                                     "quotas", "recommend", "shards", "snapshots", "telemetry"});

}  // namespace

std::span<const Route> data_routes() { return kRoutes; }

std::span<const std::string_view> unsupported_parts() { return kUnsupported; }

}  // namespace favor::server::qdrant
