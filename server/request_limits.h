// What one request may ask for. docs/server.md states these figures.
#pragma once

#include <cstddef>

namespace favor::server {

// A Qdrant filter grows by up to five levels for every two of JSON, and must stay within the library's 200.
constexpr std::size_t kMaxNesting = 64;
// Of the request line and headers together; room for the cookies that browsers send to localhost.
constexpr std::size_t kMaxHeaderBytes = 32 << 10;
// Points written, or ids named, at once: about a second of work.
constexpr std::size_t kMaxPoints = 100'000;
constexpr std::size_t kMaxQueries = 1'000;
// Results of one query or page. LlamaIndex asks for pages of 9,999.
constexpr std::size_t kMaxResults = 10'000;
// Prefetches of one query, at all depths together.
constexpr std::size_t kMaxPrefetches = 64;
// Examples of one recommendation.
constexpr std::size_t kMaxExamples = 1'000;
// Of one `points/batch`. Each waits for the disk.
constexpr std::size_t kMaxOperations = 1'000;
// Results of all the queries of a batch, with their prefetches; pairs of a distance matrix.
constexpr std::size_t kMaxBatchResults = 1'000'000;
// Paths to return, leave out or delete: each is compared with each key of each payload.
constexpr std::size_t kMaxPaths = 1'000;
// Picking diverse results compares every candidate with every pick.
constexpr std::size_t kMaxMmrCandidates = 2'048;
// A small request can name the same large payload many times.
constexpr std::size_t kMaxAnswerBytes = 512 << 20;

}  // namespace favor::server
