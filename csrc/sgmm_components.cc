#include "sgmm_components.h"

#include <numeric>

#include "lanes.h"

namespace kaldijud {

Ints select_best(const Floats& scores, int count) {
  const int cols = scores.extent(1);
  require(count > 0 && count <= cols, "cannot select that many components");
  Ints selection = Ints::uninitialised({scores.rows(), count});
  std::vector<int32_t> order(cols);
  std::iota(order.begin(), order.end(), 0);
  for (int t = 0; t < scores.rows(); ++t) {
    const float* row = scores.row(t);
    // Neighbouring frames select nearly the same components, so start from the previous choice and
    // swap the worst of it for any better one.
    const auto worst = [&] {
      return std::min_element(order.begin(), order.begin() + count,
                              [row](int a, int b) { return row[a] < row[b]; });
    };
    auto weakest = worst();
    for (int i = count; i < cols; ++i) {
      if (!(row[order[i]] > row[*weakest])) continue;
      std::swap(order[i], *weakest);
      weakest = worst();
    }
    std::copy_n(order.begin(), count, selection.row(t));
  }
  return selection;
}

std::pair<Floats, Floats> whiten_covariances(const Floats& covariances) {
  const int count = covariances.rows(), size = covariances.extent(1);
  require(covariances.has_shape({count, size, size}), "covariances must be square");
  Floats whitenings = Floats::uninitialised(covariances.shape());
  Floats log_determinants = Floats::uninitialised({count});
  LaneMatrix covariance(size, size), whitening(size, size), log_determinant(1);
  for (int first = 0; first < count; first += kLanes) {
    covariance.read(covariances, first);
    log_determinant[0] = whiten(covariance, whitening);
    whitening.write(whitenings, first);
    log_determinant.write(log_determinants, first);
  }
  return {whitenings, log_determinants};
}

Floats project_frames(const Floats& frames, const Ints& selection, const SgmmComponents& model) {
  const int count = model.constants.rows(), features = frames.extent(1);
  const int subspace = model.projections.extent(2), selected = selection.extent(1);
  require(model.whitenings.has_shape({count, features, features}) &&
              model.offsets.has_shape({count, features}) &&
              model.projections.has_shape({count, features, subspace}) &&
              model.weight_projections.has_shape({count, subspace}) &&
              selection.has_shape({frames.rows(), selected}),
          "the components do not fit the features");
  require_indices(selection, count);

  std::vector<std::vector<int>> uses(count);
  for (size_t pair = 0; pair < selection.size(); ++pair) uses[selection[pair]].push_back(pair);

  // The frames that select a component go in the lanes, a few vectors of them at a time.
  constexpr int kVecs = 4;
  Floats result = Floats::uninitialised({frames.rows(), selected, subspace + 1});
  LaneMatrix errors(features, kVecs), whitened(features, kVecs), terms(subspace + 1, kVecs);
  for (int i = 0; i < count; ++i) {
    const View<float> whitening{model.whitenings.row(i), features, features, features, 1};
    const View<float> projection{model.projections.row(i), features, subspace, subspace, 1};
    for (size_t first = 0; first < uses[i].size(); first += kVecs * kLanes) {
      const int batch = std::min<int>(kVecs * kLanes, uses[i].size() - first);
      const int vecs = ceil_div(batch, kLanes);
      for (int n = 0; n < batch; ++n) {
        const float* frame = frames.row(uses[i][first + n] / selected);
        for (int f = 0; f < features; ++f)
          errors(f, n / kLanes)[n % kLanes] = frame[f] - model.offsets.row(i)[f];
      }
      multiply(whitened.col_range(0, vecs), whitening, errors);
      fill(terms, [&](int s, int) {
        return splat(s < subspace ? model.weight_projections.row(i)[s] : model.constants[i]);
      });
      multiply(terms.block(0, 0, subspace, vecs), projection.t(), whitened, Product::kAdd);
      for (int f = 0; f < features; ++f)
        for (int v = 0; v < vecs; ++v) terms(subspace, v) -= 0.5f * whitened(f, v) * whitened(f, v);
      for (int n = 0; n < batch; ++n) {
        float* target = &result[static_cast<size_t>(uses[i][first + n]) * (subspace + 1)];
        for (int s = 0; s <= subspace; ++s) target[s] = terms(s, n / kLanes)[n % kLanes];
      }
    }
  }
  return result;
}

Floats surface_means(const Floats& projections, const Floats& offsets, const Floats& vectors,
                     const Ints& components, const Ints& substates) {
  const int count = projections.rows(), features = projections.extent(1);
  const int subspace = projections.extent(2), pairs = components.rows();
  require(offsets.has_shape({count, features}) && vectors.has_shape({vectors.rows(), subspace}) &&
              substates.has_shape({pairs}),
          "the projections do not fit the vectors");
  require_indices(components, count);
  require_indices(substates, vectors.rows());

  std::vector<std::vector<int>> uses(count);
  for (int pair = 0; pair < pairs; ++pair) uses[components[pair]].push_back(pair);
  Floats means = Floats::uninitialised({pairs, features});
  LaneMatrix vector(subspace), mean(features);
  for (int i = 0; i < count; ++i)
    for (size_t first = 0; first < uses[i].size(); first += kLanes) {
      const int batch = std::min<int>(kLanes, uses[i].size() - first);
      const int* pair = &uses[i][first];
      vector.gather(vectors, [&](int lane) { return substates[pair[std::min(lane, batch - 1)]]; });
      multiply(mean, View<float>{projections.row(i), features, subspace, subspace, 1}, vector);
      for (int lane = 0; lane < batch; ++lane)
        for (int f = 0; f < features; ++f)
          means.row(pair[lane])[f] = mean[f][lane] + offsets.row(i)[f];
    }
  return means;
}

}  // namespace kaldijud
