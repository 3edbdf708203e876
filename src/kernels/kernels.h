// The batch operations that searches spend their time in, with one table for each instruction set. scalar.cpp reads
// as their definition. Files built for a wider instruction set include this header, so it holds no inline code.
//
// A "code size" is a number of rotated dimensions, and a multiple of kCodeUnit. Lists that a kernel writes need room
// for kKernelSlack more entries than it returns.
#pragma once

#include <cstddef>
#include <cstdint>

namespace favor {

inline constexpr std::size_t kCodeUnit = 128;      // 4-bit codes of this many dimensions fill a cache line
inline constexpr std::size_t kKernelSlack = 16;    // the 32-bit lanes of the widest vector
inline constexpr std::size_t kTileRows = 16;       // likewise
inline constexpr std::size_t kSignBlockRows = 32;  // the half-bytes of a run of 16 bytes
inline constexpr std::size_t kSignRowGroup = 64;   // the bytes of the widest vector, each of which takes one row
inline constexpr std::size_t kMinimaGroup = 64;    // four of the widest vectors of floats
inline constexpr std::size_t kKeyGroup = 8;        // the 64-bit lanes of the widest vector
inline constexpr std::size_t kPairedRows = 4;      // so many share each load of a tile
inline constexpr std::size_t kFewKeys = 64;        // the cost of `sort_few` grows with the square of this

struct RowFactors {
  float offset;
  float scale;
};

// How a row's `sum` of products with the query becomes its score, and that score's error:
//   score = base + offset - scale * (sum * step + shift)
//   error = scale * sqrt(variance_slope * max(score, 0) + variance_floor)
struct Estimator {
  float base, step, shift;
  float variance_slope, variance_floor;
};

// A query against 4-bit codes. The sum is that of query byte times level, over the dimensions.
struct NibbleQuery {
  const std::int8_t* bytes;
  std::size_t size;
  Estimator estimator;
};

// Row r's code is size / 2 bytes. Of each 64, byte i holds dimension i in its low half and 64 + i in its high half.
struct NibbleRows {
  const std::uint8_t* codes;
  const RowFactors* factors;
};

// Three lists of one length.
struct ScoredRows {
  std::uint32_t* rows;
  float* scores;
  float* errors;
};

// A query against tiles of 16 rows of 7-bit levels. A tile holds 4 dimensions of each of its rows in turn, then the
// next 4. score = base + offsets[row] - scales[row] * (product * step + shift).
struct TileQuery {
  const std::int8_t* bytes;
  std::size_t size;
  float base, step, shift;
};

// 16 queries against 4-bit codes, their bytes laid out as a tile of rows is. Each has its `Estimator`'s step and shift.
struct QueryTile {
  const std::int8_t* bytes;
  std::size_t size;
  const float* steps;
  const float* shifts;
};

// A tile of 4-bit codes holds 4 bytes of each of its 16 rows' codes in turn. One of signs is a block, as below, without
// the words at its end.
struct TiledRows {
  const std::uint8_t* tiles;
  const float* offsets;
  const float* scales;
};

// A row of 7-bit levels, less their middle, against tiles of such levels. With `product` the sum of byte times level,
//   score = (offset + offsets[row]) - (scale * scales[row]) * (product + correction)
// which is the same to the last bit whichever of two rows is in the tile.
struct PairedRow {
  const std::int8_t* bytes;
  std::int32_t correction;
  float offset, scale, limit;
};

// A query against blocks of 32 rows of signs. A block has 16 bytes for each 4 dimensions: byte j holds the signs of
// row j in its low half and of row 16 + j in its high half, the first dimension in the lowest bit. Then come 32
// words, each a row's offset (high half) and scale (low half) as bfloat16. With `sum` the sum of `table[16 * group +
// signs]` over the groups, a row passes if offset - scale * (sum * step + shift) < limit. The sum must fit 16 bits, and
// each entry 7.
struct SignBlockQuery {
  const std::uint8_t* table;
  std::size_t size;
  float step, shift, limit;
};

// A query against rows of signs. Row r starts at r * row_bytes with a bit for each dimension, the first in the lowest
// bit, and its `RowFactors` follow. The sum is that of `table[16 * group + signs]` over the groups of 4 dimensions. It
// has the same limits.
struct SignRowQuery {
  const std::uint8_t* table;
  std::size_t size;
  std::size_t row_bytes;
  Estimator estimator;
};

// What the next call will read: numbers of rows, or the bytes themselves. A kernel asks the memory for it a little at
// a time between its own steps, which hides more of the wait than asking for all of it first. It changes no result,
// and the scalar kernels ignore it.
template <class T>
struct Upcoming {
  const T* next;
  const T* end;
};
using UpcomingRows = Upcoming<std::uint32_t>;
using UpcomingBytes = Upcoming<std::uint8_t>;

struct Extremes {
  float lowest, highest;
};

// As `FloatKernel`, for rows of one stored type. Its results are those of the floats that the rows stand for.
struct StoredKernels {
  using Kernel = void (*)(const float* query, const void* const* rows, std::size_t count, std::size_t dim, float* out);
  Kernel squared_distances;
  Kernel dot_products;
  Kernel projections;
  // Writes the `dim` floats that one row stands for.
  void (*widen)(const void* row, std::size_t dim, float* out);
};

// The values v for which v - low <= span, in 16 bits.
struct ShortRange {
  std::uint16_t low, span;
};

struct PostingKernels;  // posting_kernels.h

struct Kernels {
  const char* name;

  // out[i] from `query` and `rows[i]`, of any dimension and alignment. A row's result does not depend on its place.
  using FloatKernel = void (*)(const float* query, const float* const* rows, std::size_t count, std::size_t dim,
                               float* out);
  FloatKernel squared_distances;
  FloatKernel dot_products;
  FloatKernel projections;  // the dot product over the row's length
  StoredKernels float32, float16, bfloat16, int8, uint8;
  // out[i] = the number of bits in which `query` and `rows[i]` differ.
  void (*differing_bits)(const void* query, const void* const* rows, std::size_t count, std::size_t bytes, float* out);

  // Multiplies by `factors`, then applies the Walsh-Hadamard transform, unscaled. `size` is a power of two, from 128.
  void (*hadamard)(float* values, const float* factors, std::size_t size);
  // out[i] = values[i] * scale, to the nearest integer (ties to even), which must fit. `size` is a code size.
  void (*round_to_bytes)(const float* values, std::size_t size, float scale, std::int8_t* out);
  // table[16 * g + signs] = middle + scale * (the sum of values[4 * g + b], negated where bit b of `signs` is 0), to
  // the nearest integer, which must fit.
  void (*sign_table)(const float* values, std::size_t size, float scale, float middle, std::uint8_t* table);

  // Scores `rows` and lists, in order, those whose score - error is at most `limit`. Returns how many.
  std::size_t (*score_nibbles)(const NibbleQuery& query, NibbleRows stored, const std::uint32_t* rows,
                               std::size_t count, float limit, ScoredRows out, UpcomingRows upcoming);
  // out[i] = the sum of query byte times level over row `rows[i]` of `levels`, which are 7-bit and `size` a row.
  void (*byte_products)(const std::int8_t* query, const std::uint8_t* levels, std::size_t size,
                        const std::uint32_t* rows, std::size_t count, std::int32_t* out);
  void (*score_tiles)(const TileQuery& query, const std::uint8_t* tiles, const float* offsets, const float* scales,
                      std::size_t tile_count, float* out);
  // Lists, in any order, the pairs of one of kPairedRows `rows` and a tiled row whose score is below the limit of
  // either, each as kPairedRows * the tiled row + the other's position. Returns how many.
  std::size_t (*near_pairs)(const PairedRow* rows, std::size_t size, TiledRows stored, const float* limits,
                            std::size_t tile_count, std::uint32_t* pairs, float* scores);
  // For each query, the lowest score of the first `count` rows, without the estimator's base. `count` is at least 1.
  void (*lowest_scores)(const QueryTile& queries, NibbleRows stored, std::size_t count, float* out);
  // These three give each row's score less its error. The two on signs agree to the last bit.
  void (*score_nibble_tiles)(const NibbleQuery& query, TiledRows stored, std::size_t tile_count, float* out);
  void (*score_sign_tiles)(const SignRowQuery& query, TiledRows stored, std::size_t tile_count, float* out);
  void (*score_sign_rows)(const SignRowQuery& query, const std::uint8_t* codes, const std::uint32_t* rows,
                          std::size_t count, float* out, UpcomingRows upcoming);
  // Lists the rows that are in `mask` and pass. Bit 0 of `mask` and the first row of `blocks` are row `first_row`, and
  // each word of `mask` covers two blocks; a block with no row in the mask is not read. Returns how many.
  std::size_t (*screen_signs)(const SignBlockQuery& query, const std::uint8_t* blocks, const std::uint64_t* mask,
                              std::size_t word_count, std::uint32_t first_row, std::uint32_t* out,
                              UpcomingBytes upcoming);

  // These four pass over NaNs. `extremes` of nothing is {infinity, -infinity}.
  Extremes (*extremes)(const float* values, std::size_t count);
  // The lowest of each column of a matrix, whose width is a multiple of kMinimaGroup.
  void (*minima)(const float* values, std::size_t height, std::size_t width, float* out);
  std::size_t (*count_up_to)(const float* values, std::size_t count, float limit);
  // Lists the positions, in order, of the values in (above, limit]. Returns how many.
  std::size_t (*select_between)(const float* values, std::size_t count, float above, float limit, std::uint32_t* out);

  // Lists 64 * numbers[i] + the position of each bit that is set in words[i], in order. ends[i] is the length of the
  // list after that word. Returns the whole length.
  std::size_t (*expand_bits)(const std::uint64_t* words, const std::uint32_t* numbers, std::size_t word_count,
                             std::uint32_t* out, std::uint32_t* ends);
  // Sets bit b of `out[i]` if values[64 * words[i] + b] - low <= span in the values' own unsigned type. Clears none.
  void (*within8)(const std::uint8_t* values, const std::uint32_t* words, std::size_t word_count, std::uint8_t low,
                  std::uint8_t span, std::uint64_t* out);
  void (*within16)(const std::uint16_t* values, const std::uint32_t* words, std::size_t word_count, std::uint16_t low,
                   std::uint16_t span, std::uint64_t* out);
  // With bits as above, leaves in `live` those whose values are in both ranges, and writes to `undecided` those that
  // were live and are only in the outer. Returns whether there are any of these.
  bool (*narrow16)(const std::uint16_t* values, const std::uint32_t* words, std::size_t word_count, ShortRange outer,
                   ShortRange inner, std::uint64_t* live, std::uint64_t* undecided);

  // Writes at most kFewKeys distinct keys to `out` in rising order. The two may be the same.
  void (*sort_few)(const std::uint64_t* keys, std::size_t count, std::uint64_t* out);
  // Inserts `keys` one by one into `sorted`, whose largest entry drops out each time. `size` is a multiple of
  // kKeyGroup. Returns the number of entries that were below every key: those have not moved.
  std::size_t (*insert_sorted)(std::uint64_t* sorted, std::size_t size, const std::uint64_t* keys, std::size_t count);

  const PostingKernels* postings;
};

// The widest table that this CPU runs, or the one that FAVOR_KERNELS names. Throws InvalidInput if it names none of
// `usable_kernels`.
const Kernels& kernels();

// The tables that this CPU runs, scalar first and widest last, then a null.
const Kernels* const* usable_kernels();

extern const Kernels kScalarKernels;
extern const Kernels kAvx2Kernels;
extern const Kernels kAvx512Kernels;
extern const Kernels kNeonKernels;
extern const Kernels kNeonDotprodKernels;

}  // namespace favor
