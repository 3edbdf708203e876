// One function for each of Qdrant's operations. Each reads its call and writes the answer's `result`, or throws.
#pragma once

#include "qdrant/call.h"

namespace favor::server::qdrant {

// collections.cpp
void list_collections(const Call& call);
void collection_exists(const Call& call);
void create_collection(const Call& call);
void describe_collection(const Call& call);
void update_collection(const Call& call);
void delete_collection(const Call& call);
void create_vector(const Call& call);
void delete_vector(const Call& call);

// payload_indexes.cpp
void create_index(const Call& call);
void delete_index(const Call& call);

// writes.cpp
void upsert_points(const Call& call);
void delete_points(const Call& call);
void merge_payload(const Call& call);
void replace_payload(const Call& call);
void delete_payload_keys(const Call& call);
void clear_payload(const Call& call);
void update_vectors(const Call& call);
void delete_vectors(const Call& call);
void update_batch(const Call& call);
// The result of any write.
void acknowledge(const Served& served, JsonWriter& out);

// reads.cpp
void get_points(const Call& call);
void get_point(const Call& call);
void count_points(const Call& call);
void scroll_points(const Call& call);
void facet_points(const Call& call);

// matrix.cpp
void matrix_pairs(const Call& call);
void matrix_offsets(const Call& call);

// queries.cpp; `search` is Qdrant's older form of `query`
void query_points(const Call& call);
void query_batch(const Call& call);
void query_groups(const Call& call);
void search_points(const Call& call);
void search_batch(const Call& call);

}  // namespace favor::server::qdrant
