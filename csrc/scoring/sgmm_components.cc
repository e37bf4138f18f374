#include "scoring/sgmm_components.h"

#include <numeric>

#include "base/runs.h"
#include "simd/rows.h"

namespace kaldijud {

Ints select_best(const Floats& scores, int count) {
  const int cols = scores.cols();
  require(count > 0 && count <= cols, "cannot select that many components");
  Ints selection = Ints::uninitialised({scores.rows(), count});
  std::vector<int32_t> order(cols);
  std::iota(order.begin(), order.end(), 0);
  for (int t = 0; t < scores.rows(); ++t) {
    const float* row = scores.row(t);
    // Neighbouring frames select nearly the same components, so start from the previous choice and
    // swap the worst of it for any better one.
    float floor;
    const auto worst = [&] {
      int place = 0;
      floor = row[order[0]];
      for (int i = 1; i < count; ++i) {
        place = row[order[i]] < floor ? i : place;
        floor = std::min(floor, row[order[i]]);
      }
      return place;
    };
    for (int i = count, weakest = worst(); i < cols; ++i) {
      if (!(row[order[i]] > floor)) continue;
      std::swap(order[i], order[weakest]);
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
  const int count = model.constants.rows(), features = frames.cols();
  const int subspace = model.projections.extent(2), selected = selection.extent(1);
  require(model.constants.has_shape({count}) &&
              model.whitenings.has_shape({count, features, features}) &&
              model.offsets.has_shape({count, features}) &&
              model.projections.has_shape({count, features, subspace}) &&
              model.weight_projections.has_shape({count, subspace}) &&
              selection.has_shape({frames.rows(), selected}),
          "the components do not fit the features");
  require_indices(selection, count);

  Floats result = Floats::uninitialised({frames.rows(), selected, subspace + 1});
  constexpr int kRun = 64;
  const Floats errors = Floats::uninitialised({kRun, features});
  const Floats whitened = Floats::uninitialised({kRun, features});
  const View<float> terms{result.data(), frames.rows() * selected, subspace + 1, subspace + 1, 1};
  RightFactor whitening, projection;
  for_each_run(selection, count, kRun, [&](int i, const int* places, int size) {
    for (int n = 0; n < size; ++n)
      map_row(
          errors.row(n), features, [](Vec frame, Vec offset) { return frame - offset; },
          frames.row(places[n] / selected), model.offsets.row(i));
    whitening.set(view(model.whitenings, i).t());
    whitening.multiply(view(whitened).row_range(0, size), view(errors));
    for (int n = 0; n < size; ++n) {
      const float distance = sum_row(features, [](Vec e) { return e * e; }, whitened.row(n));
      std::copy_n(model.weight_projections.row(i), subspace, &terms(places[n], 0));
      terms(places[n], subspace) = model.constants[i] - 0.5f * distance;
    }
    projection.set(view(model.projections, i));
    projection.multiply({terms, places, size}, view(whitened), Product::kAdd);
  });
  return result;
}

Floats surface_means(const Floats& projections, const Floats& offsets, const Floats& vectors,
                     const Ints& components, const Ints& substates) {
  const int count = projections.rows(), features = projections.extent(1);
  const int subspace = projections.extent(2), pairs = components.rows();
  require(projections.has_shape({count, features, subspace}) && components.has_shape({pairs}) &&
              offsets.has_shape({count, features}) &&
              vectors.has_shape({vectors.rows(), subspace}) && substates.has_shape({pairs}),
          "the projections do not fit the vectors");
  require_indices(components, count);
  require_indices(substates, vectors.rows());

  Floats means = Floats::uninitialised({pairs, features});
  RightFactor projection;
  std::vector<int32_t> own;
  for_each_run(components, count, INT32_MAX, [&](int i, const int* places, int size) {
    own.resize(size);
    for (int n = 0; n < size; ++n) {
      own[n] = substates[places[n]];
      std::copy_n(offsets.row(i), features, means.row(places[n]));
    }
    projection.set(view(projections, i).t());
    projection.multiply({view(means), places, size}, {view(vectors), own.data(), size},
                        Product::kAdd);
  });
  return means;
}

}  // namespace kaldijud
