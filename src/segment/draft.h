// A segment whose vectors still lie where they came from, so that they can go straight into a file.
#pragma once

#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "segment/corpus.h"
#include "segment/row_list.h"

namespace favor {

struct Draft {
  Segment segment;                                // without the bytes of its vectors
  std::vector<std::vector<const void*>> vectors;  // for each of its fields, by slot
};

// How one field's vectors are to be laid out.
struct Arrangement {
  std::vector<RowId> order = {};  // slot i takes vector `order[i]`; empty keeps them as they come
  std::shared_ptr<const Index> index = {};
  std::shared_ptr<const TailIndex> tail = {};
};
// Takes a dense field, the rows of the list that have it, and their vectors.
using Arrange = std::function<Arrangement(const VectorField&, std::span<const RowRef>, std::span<const void* const>)>;

enum class Standing : std::uint8_t { kBase, kBesideBase };

// The first dense field that every row has sets the order of the rows.
Draft make_draft(const Corpus& corpus, RowList list, Standing standing, const Arrange& arrange, Work& work);
// With each field's vectors under the cells of the corpus's base, if it has that field. The first tables of `list` are
// those of `sources`, whose rows keep their codes.
Draft make_tail_draft(const Corpus& corpus, std::span<const LiveSegment> sources, RowList list, Work& work);
// `segment` must outlive the result.
Draft draft_of(const Segment& segment);

// Copies the vectors into memory of its own.
std::shared_ptr<const Segment> finish_draft(Draft draft, Work& work);

}  // namespace favor
