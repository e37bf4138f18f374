#include "scoring/sgmm_components.h"

#include <numeric>

#include "simd/lanes.h"

namespace kaldijud {
namespace {

// Calls visit(i, places, size) for runs of up to `most` places at which `components` holds i.
template <class Visit>
void for_each_run(const Ints& components, int count, int most, Visit visit) {
  std::vector<int> starts(count + 1), places(components.size());
  for (size_t place = 0; place < places.size(); ++place) ++starts[components[place] + 1];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  std::vector<int> next = starts;
  for (size_t place = 0; place < places.size(); ++place) places[next[components[place]]++] = place;
  for (int i = 0; i < count; ++i)
    for (int first = starts[i]; first < starts[i + 1]; first += most)
      visit(i, &places[first], std::min(most, starts[i + 1] - first));
}

// A run has this many vectors of places in the lanes.
constexpr int kRunVecs = kRegisters / 8;

// Column v of the matrix takes row_of(places[v kLanes + l]) in lane l.
template <class RowOf>
Lanes read_run(const LaneMatrix& matrix, const int* places, int size, RowOf row_of) {
  for (int n = 0; n < size; n += kLanes)
    LaneRows(size - n, [&](int lane) {
      return row_of(places[n + lane]);
    }).to_lanes(matrix.rows, matrix.data + n / kLanes, matrix.cols);
  return matrix.col_range(0, ceil_div(size, kLanes));
}

// The reverse, into a dense array with one row for each place.
void write_run(const LaneMatrix& matrix, const int* places, int size, float* target) {
  for (int n = 0; n < size; n += kLanes)
    LaneRows(size - n, [&](int lane) {
      return target + ptrdiff_t{places[n + lane]} * matrix.rows;
    }).from_lanes(matrix.rows, matrix.data + n / kLanes, matrix.cols);
}

}  // namespace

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
  LaneMatrix gathered(features, kRunVecs), whitened(features, kRunVecs);
  LaneMatrix terms(subspace + 1, kRunVecs);
  for_each_run(selection, count, kRunVecs * kLanes, [&](int i, const int* places, int size) {
    const Lanes errors =
        read_run(gathered, places, size, [&](int place) { return frames.row(place / selected); });
    const Lanes linear = terms.block(0, 0, subspace, errors.cols);
    fill(errors, [&](int f, int v) { return errors(f, v) - model.offsets.row(i)[f]; });
    multiply(whitened.col_range(0, errors.cols), view(model.whitenings, i), errors);
    fill(linear, [&](int s, int) { return splat(model.weight_projections.row(i)[s]); });
    multiply(linear, view(model.projections, i).t(), whitened, Product::kAdd);
    for (int v = 0; v < errors.cols; ++v) {
      Vec distance{};
      for (int f = 0; f < features; ++f) distance += whitened(f, v) * whitened(f, v);
      terms(subspace, v) = model.constants[i] - 0.5f * distance;
    }
    write_run(terms, places, size, result.data());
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
  LaneMatrix gathered(subspace, kRunVecs), found(features, kRunVecs);
  for_each_run(components, count, kRunVecs * kLanes, [&](int i, const int* places, int size) {
    const Lanes own =
        read_run(gathered, places, size, [&](int place) { return vectors.row(substates[place]); });
    const Lanes mean = found.col_range(0, own.cols);
    fill(mean, [&](int f, int) { return splat(offsets.row(i)[f]); });
    multiply(mean, view(projections, i), own, Product::kAdd);
    write_run(found, places, size, means.data());
  });
  return means;
}

}  // namespace kaldijud
