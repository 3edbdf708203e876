// What the engine asks of its arguments. Each check throws InvalidInput with the cause.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "columns/schema.h"
#include "favor/filter.h"
#include "index/dense/index.h"

namespace favor {

// One vector for each of `rows` ids, finite and within the limits.
void check_vectors(const IndexSettings& settings, std::span<const float> vectors, std::size_t rows);
// One query.
void check_query(const IndexSettings& settings, std::span<const float> query);
// Any number of queries; returns that number.
std::size_t check_queries(const IndexSettings& settings, std::span<const float> queries);

// For ids that are looked up, not stored.
void check_id_type(const Schema& schema, IdSpan ids);
void check_removal(const std::optional<IdSpan>& ids, const Filter& where);
void check_row_count(std::size_t rows);
void check_metadata_size(std::size_t bytes);

}  // namespace favor
