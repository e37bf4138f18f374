#include "scoring/sgmm_scoring.h"

#include "scoring/statistics.h"
#include "scoring/strip.h"
#include "simd/lanes.h"

namespace kaldijud {
namespace {

// Rows first, first + 1, ... of the vectors, transposed.
void load_vectors(const Floats& vectors, int first, Strip* strips) {
  const auto vector = [&](int j) { return vectors.row(first + j); };
  rows_to_strips(vectors.rows() - first, vector, vectors.cols(), strips);
}

// The checked inputs, with each pdf's place in the weights.
struct SgmmInputs {
  SgmmInputs(const Floats& projected, const Ints& selection, const Floats& normalisers,
             const Substates& substates)
      : projected(projected), selection(selection), normalisers(normalisers), substates(substates) {
    const int count = substates.vectors.rows();
    require(selected > 0 && projected.has_shape({frames, selected, subspace + 1}) &&
                normalisers.has_shape({normalisers.rows(), count}) &&
                substates.constants.has_shape({count}) && substates.pdf_groups.has_shape({pdfs}),
            "the projected frames do not fit the substates");
    require_indices(selection, normalisers.rows());
    require_offsets(substates.group_offsets, count);
    require_indices(substates.pdf_groups, groups);
    size_t used = 0;
    for (int p = 0; p < pdfs; ++p) {
      weight_offsets.push_back(used);
      used += group_size(substates.pdf_groups[p]);
    }
    require(substates.pdf_weights.shape().size() == 1 && used == substates.pdf_weights.size(),
            "the weights do not fit the groups");
  }

  int group_start(int group) const { return substates.group_offsets[group]; }
  int group_size(int group) const { return group_start(group + 1) - group_start(group); }
  const float* weights(int pdf) const { return &substates.pdf_weights[weight_offsets[pdf]]; }
  const float* terms(int frame, int rank) const {
    return projected.row(frame) + rank * (subspace + 1);
  }

  const Floats& projected;
  const Ints& selection;
  const Floats& normalisers;
  const Substates& substates;
  const int frames = selection.rows(), selected = selection.cols();
  const int subspace = substates.vectors.cols(), pdfs = substates.pdf_groups.rows();
  const int groups = substates.group_offsets.rows() - 1;
  std::vector<size_t> weight_offsets;
};

// Scores a strip of substates, which stays in the first-level cache while the frames stream past.
class SubstateScorer {
 public:
  explicit SubstateScorer(const SgmmInputs& inputs)
      : in_(inputs),
        vectors_(in_.subspace),
        normalisers_(in_.normalisers.rows()),
        scores_(in_.selected + kRows) {}

  void load(const int* listed, int count) {
    const Substates& substates = in_.substates;
    const auto vector = [&](int j) { return substates.vectors.row(listed[j]); };
    rows_to_strips(count, vector, in_.subspace, vectors_.data());
    for (Strip& strip : vectors_)
      for (int j = 0; j < count; j += kLanes) strip.part[j / kLanes] *= kLog2E;
    for (int j = 0; j < count; j += kLanes) {
      const Vec constants = gather_up_to(count - j, substates.constants.data(), listed + j);
      for (int i = 0; i < in_.normalisers.rows(); ++i)
        normalisers_[i].part[j / kLanes] =
            kLog2E * (gather_up_to(count - j, in_.normalisers.row(i), listed + j) + constants);
    }
  }

  // Element t of by_substate[j] becomes the log-likelihood of frame first + t.
  void score_frames(int first, Strip* by_substate) {
    const int height = std::min(kStripWidth, in_.frames - first);
    Strip by_frame[kStripWidth];
    for (int t = 0; t < height; ++t) by_frame[t] = score(first + t);
    const auto frame = [&](int t) { return reinterpret_cast<float*>(&by_frame[t]); };
    rows_to_strips(height, frame, kStripWidth, by_substate);
  }

 private:
  Strip score(int frame) {
    const int subspace = in_.subspace, last = in_.selected - 1;
    const float* terms = in_.projected.row(frame);
    const int32_t* components = in_.selection.row(frame);
    for (long rank = 0; rank <= last; rank += kRows) {
      const float* rows[kRows];
      const Strip* normalisers[kRows];
      Vec tile[kRows][kStripVecs];
#pragma GCC unroll 8
      for (int r = 0; r < kRows; ++r) {
        const long clamped = std::min<long>(rank + r, last);
        rows[r] = terms + clamped * (subspace + 1);
        // The normalisers do not fit the first-level cache. They arrive during the product.
        normalisers[r] = &normalisers_[components[clamped]];
        for (int v = 0; v < kStripVecs; ++v) {
          __builtin_prefetch(&normalisers[r]->part[v]);
          tile[r][v] = splat(kLog2E * rows[r][subspace]);
        }
      }
      add_product<kRows, 1>(tile, rows, vectors_.data(), subspace);
#pragma GCC unroll 8
      for (int r = 0; r < kRows; ++r)
        for (int v = 0; v < kStripVecs; ++v) tile[r][v] += normalisers[r]->part[v];
      store_tile(&scores_[rank], tile);
    }
    return log_sum_exp2(scores_.data(), in_.selected);
  }

  static constexpr int kRows = 5;  // divides Kaldi's 15 selected components
  const SgmmInputs& in_;
  std::vector<Strip> vectors_, normalisers_, scores_;
};

// Overwrites a group's substate log-likelihoods with likelihoods relative to the best, which it
// returns.
Strip exponentiate(Strip* substates, int count) {
  Strip best = substates[0];
  for (int v = 0; v < kStripVecs; ++v) {
    for (int j = 1; j < count; ++j) best.part[v] = max(best.part[v], substates[j].part[v]);
    for (int j = 0; j < count; ++j)
      substates[j].part[v] = coarse_exp2(kLog2E * (substates[j].part[v] - best.part[v]));
  }
  return best;
}

// Scores the pdfs of some groups, a few strips' worth of substates at a time.
class GroupScorer {
 public:
  explicit GroupScorer(const SgmmInputs& inputs) : in_(inputs), group_pdfs_(in_.groups) {
    for (int p = 0; p < in_.pdfs; ++p) group_pdfs_[in_.substates.pdf_groups[p]].push_back(p);
  }

  void score(const std::vector<uint8_t>& is_needed, int first, int end, const Floats& result) {
    constexpr size_t kMaxSubstates = 256;
    for (int group = 0; group < in_.groups; ++group) {
      const auto& pdfs = group_pdfs_[group];
      if (std::none_of(pdfs.begin(), pdfs.end(), [&](int pdf) { return is_needed[pdf]; })) continue;
      if (substates_.size() + in_.group_size(group) > kMaxSubstates) flush(first, end, result);
      groups_.push_back(group);
      for (int j = 0; j < in_.group_size(group); ++j)
        substates_.push_back(in_.group_start(group) + j);
    }
    flush(first, end, result);
  }

 private:
  void flush(int first, int end, const Floats& result) {
    const int count = substates_.size(), strips = ceil_div(count, kStripWidth);
    by_substate_.resize(strips * kStripWidth);
    while (static_cast<int>(scorers_.size()) < strips) scorers_.emplace_back(in_);
    for (int j = 0; j < count; j += kStripWidth)
      scorers_[j / kStripWidth].load(&substates_[j], std::min(kStripWidth, count - j));
    for (int frame = first; frame < end; frame += kStripWidth) {
      for (int strip = 0; strip < strips; ++strip)
        scorers_[strip].score_frames(frame, &by_substate_[strip * kStripWidth]);
      mix(frame, result);
    }
    groups_.clear();
    substates_.clear();
  }

  // Mixing substates into pdfs wants the frames in the lanes.
  void mix(int frame, const Floats& result) {
    totals_.clear();
    pdfs_.clear();
    Strip* likelihoods = by_substate_.data();
    for (const int group : groups_) {
      const Strip best = exponentiate(likelihoods, in_.group_size(group));
      for (const int pdf : group_pdfs_[group]) {
        Vec tile[1][kStripVecs] = {};
        add_product<1, 1>(tile, {in_.weights(pdf)}, likelihoods, in_.group_size(group));
        Strip& total = totals_.emplace_back();
        for (int v = 0; v < kStripVecs; ++v)
          total.part[v] = best.part[v] + log(tile[0][v] + 1e-37f);
        pdfs_.push_back(pdf);
      }
      likelihoods += in_.group_size(group);
    }
    // Kaldi numbers the pdfs group by group, so they come in runs.
    for (size_t first = 0, next = 1; first < totals_.size(); first = next++) {
      while (next < totals_.size() && pdfs_[next] == pdfs_[next - 1] + 1) ++next;
      write_columns(&totals_[first], next - first, result, frame, pdfs_[first]);
    }
  }

  const SgmmInputs& in_;
  std::vector<std::vector<int>> group_pdfs_;
  std::vector<int> groups_, substates_, pdfs_;  // that wait to be scored
  std::vector<SubstateScorer> scorers_;
  std::vector<Strip> by_substate_, totals_;
};

}  // namespace

Floats substate_normalisers(const Floats& gram_matrices, const Floats& vectors) {
  const int components = gram_matrices.rows(), count = vectors.rows(), size = vectors.cols();
  require(gram_matrices.has_shape({components, size, size}), "the matrices do not fit the vectors");
  // v' H v is linear in the products v_a v_b with b <= a, which all components share. They are
  // taken in runs that fit the first-level cache.
  constexpr int kRun = 16384 / sizeof(Strip);
  const int depth = size * (size + 1) / 2, tiles = ceil_div(components, kTileRows);
  std::vector<float> coefficients;  // in the order of use: run, tile, product, row of the tile
  coefficients.reserve(static_cast<size_t>(tiles) * kTileRows * depth);
  std::vector<std::pair<int, int>> pairs;
  for (int a = 0; a < size; ++a)
    for (int b = 0; b <= a; ++b) pairs.emplace_back(a, b);
  for (int start = 0; start < depth; start += kRun)
    for (int i = 0; i < components; i += kTileRows)
      for (int k = start; k < std::min(start + kRun, depth); ++k)
        for (int r = 0; r < kTileRows; ++r) {
          const auto [a, b] = pairs[k];
          const float entry = gram_matrices.row(std::min(i + r, components - 1))[a * size + b];
          coefficients.push_back(a == b ? -0.5f * entry : -entry);
        }

  Floats result = Floats::uninitialised({components, count});
  std::vector<Strip> strips(size), products(kRun), totals;
  for (int first = 0; first < count; first += kStripWidth) {
    load_vectors(vectors, first, strips.data());
    totals.assign(tiles * kTileRows, Strip{});
    const float* next = coefficients.data();
    for (int start = 0; start < depth; start += kRun) {
      const int run = std::min(kRun, depth - start);
      for (int k = 0; k < run; ++k)
        for (int v = 0; v < kStripVecs; ++v)
          products[k].part[v] =
              strips[pairs[start + k].first].part[v] * strips[pairs[start + k].second].part[v];
      for (int i = 0; i < components; i += kTileRows, next += run * kTileRows) {
        const float* rows[kTileRows];
        Vec tile[kTileRows][kStripVecs];
#pragma GCC unroll 8
        for (int r = 0; r < kTileRows; ++r) {
          rows[r] = next + r;
          for (int v = 0; v < kStripVecs; ++v) tile[r][v] = totals[i + r].part[v];
        }
        add_product<kTileRows, kTileRows>(tile, rows, products.data(), run);
        store_tile(&totals[i], tile);
      }
    }
    for (int i = 0; i < components; ++i)
      std::memcpy(result.row(i) + first, &totals[i],
                  sizeof(float) * std::min(kStripWidth, count - first));
  }
  return result;
}

Floats score_sgmm(const Floats& projected, const Ints& selection, const Floats& normalisers,
                  const Substates& substates, const std::optional<NeededPdfs>& needed) {
  const SgmmInputs in(projected, selection, normalisers, substates);
  const NeededPdfs checked = NeededPdfs::of(needed, in.frames, in.pdfs);
  const Floats result = Floats::zeros({in.frames, in.pdfs});
  // Loading the substates again for each block pays only where the blocks need different ones.
  constexpr int kBlock = 64;
  static_assert(kBlock % kStripWidth == 0);
  const int block = checked.table.rows() > 1 ? kBlock : in.frames;
  GroupScorer scorer(in);
  std::vector<uint8_t> is_needed;
  for (int first = 0; first < in.frames; first += block) {
    const int count = std::min(block, in.frames - first);
    checked.mark(first, count, is_needed);
    scorer.score(is_needed, first, first + count, result);
    checked.restrict(result, first, count);
  }
  return result;
}

std::tuple<Posteriors, Ints, Floats> sgmm_posteriors(const Floats& projected, const Ints& selection,
                                                     const Floats& normalisers,
                                                     const Substates& substates,
                                                     const Ints& alignment) {
  const SgmmInputs in(projected, selection, normalisers, substates);
  require(alignment.has_shape({in.frames}), "the alignment is not as long as the features");
  require_indices(alignment, in.pdfs);

  PosteriorList list;
  Floats totals = Floats::uninitialised({in.frames});
  std::vector<float> scores;
  std::vector<Vec> vectors, linear;
  for (int t = 0; t < in.frames; ++t) {
    const int pdf = alignment[t], group = substates.pdf_groups[pdf];
    const int first = in.group_start(group), count = in.group_size(group);
    const int vecs = ceil_div(count, kLanes);
    vectors.resize(static_cast<size_t>(in.subspace) * vecs);
    linear.resize(static_cast<size_t>(in.selected) * vecs);
    if (t == 0 || group != substates.pdf_groups[alignment[t - 1]])
      for (int j = 0; j < count; j += kLanes)
        LaneRows(count - j, [&](int lane) {
          return substates.vectors.row(first + j + lane);
        }).to_lanes(in.subspace, vectors.data() + j / kLanes, vecs);
    const View<float> terms{projected.row(t), in.selected, in.subspace, in.subspace + 1, 1};
    multiply({linear.data(), in.selected, vecs, vecs, 1}, terms,
             Lanes{vectors.data(), in.subspace, vecs, vecs, 1});

    scores.resize(static_cast<size_t>(in.selected) * count);
    for (int j = 0; j < count; j += kLanes) {
      const Vec constant = log(load_up_to(count - j, in.weights(pdf) + j) + 1e-37f) +
                           load_up_to(count - j, &substates.constants[first + j]);
      for (int rank = 0; rank < in.selected; ++rank) {
        const float* normaliser = normalisers.row(selection.row(t)[rank]) + first + j;
        store_up_to(count - j, &scores[rank * count + j],
                    linear[rank * vecs + j / kLanes] + in.terms(t, rank)[in.subspace] +
                        load_up_to(count - j, normaliser) + constant);
      }
    }
    totals[t] = list.add_frame(t, 0, scores);
  }

  // The list numbers each frame's entries by rank and substate.
  Posteriors posteriors = list.finish();
  Ints entry_substates = Ints::uninitialised({posteriors.count()});
  for (int i = 0; i < posteriors.count(); ++i) {
    const int t = posteriors.frames[i], group = substates.pdf_groups[alignment[t]];
    entry_substates[i] = in.group_start(group) + posteriors.gaussians[i] % in.group_size(group);
    posteriors.gaussians[i] = selection.row(t)[posteriors.gaussians[i] / in.group_size(group)];
  }
  return {posteriors, entry_substates, totals};
}

}  // namespace kaldijud
