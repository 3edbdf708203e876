// The stated limits. Input past one is refused at once, with the figure.
#pragma once

#include <cstddef>

namespace favor {

inline constexpr std::size_t kMaxDimensions = 16384;
inline constexpr std::size_t kMaxRows = std::size_t{1} << 31U;
inline constexpr std::size_t kMaxColumns = 4096;
inline constexpr std::size_t kMaxFields = 64;
inline constexpr std::size_t kMaxFieldName = 255;
inline constexpr std::size_t kMaxNesting = 200;
inline constexpr std::size_t kMaxTextBytes = std::size_t{16} << 20U;  // a filter, a string or a document
inline constexpr std::size_t kMaxWordBytes = 128;                     // a keyword, after folding

inline constexpr std::size_t kMaxTextIndexes = 64;  // that are declared; and the columns of one keyword query
inline constexpr std::size_t kMaxQueryWords = 1024;
inline constexpr std::size_t kMaxQueryPhrases = 64;
inline constexpr std::size_t kMaxQueryParts = 64;
inline constexpr std::size_t kMaxExamples = 4096;
inline constexpr std::size_t kMaxRadiusRows = 1'000'000;
inline constexpr std::size_t kMaxRadiusPairs = 100'000'000;
inline constexpr std::size_t kMaxSparseEntries = 65536;
inline constexpr std::size_t kMaxRowVectors = 16384;  // of a multi-vector
inline constexpr double kMaxWeight = 1e6;

inline constexpr std::size_t kMinM = 2;
inline constexpr std::size_t kMaxM = 128;
inline constexpr std::size_t kMaxEfConstruction = 4096;

// Within these bounds no squared distance overflows a float, and no length that cosine divides by vanishes.
inline constexpr float kMaxComponent = 1e16F;
inline constexpr float kMinCosineLength = 1e-16F;

}  // namespace favor
