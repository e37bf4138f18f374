#include "compensation/lifted.h"

#include "compensation/shift_finder.h"

namespace kaldijud {

int WindowPairs::checked_length() const {
  require(noise.cols() == speech.cols() && speech_rows.has_shape({speech_rows.rows()}) &&
              noise_rows.has_shape(speech_rows.shape()),
          "the noise does not fit the speech");
  require_indices(speech_rows, speech.rows());
  require_indices(noise_rows, noise.rows());
  return speech.cols();
}

Floats mapped_amplitudes(const Floats& vectors, const Floats& map, const Floats& origin) {
  constexpr int kBlock = 16;
  const auto amplitude = [](Vec x, Vec offset) {
    constexpr float kMaxLogRoot = 40;
    return exp(min(max(0.5f * (x + offset), splat(-kMaxLogRoot)), splat(kMaxLogRoot)));
  };
  const int count = vectors.rows(), length = map.cols();
  require(vectors.cols() == map.rows() && origin.has_shape({length}),
          "the map does not fit the vectors");
  const Floats result = Floats::uninitialised({count, length});
  const RightFactor factor(view(map));
  for (int first = 0; first < count; first += kBlock) {
    const int size = std::min(kBlock, count - first);
    factor.multiply(view(result).row_range(first, size), view(vectors).row_range(first, size));
    for (int m = first; m < first + size; ++m)
      map_row(result.row(m), length, amplitude, result.row(m), origin.data());
  }
  return result;
}

Floats noise_shifts(const WindowPairs& pairs, const Floats& to_features) {
  require(to_features.rows() == pairs.checked_length(), "the map does not fit the windows");
  const Floats shifts = Floats::uninitialised({pairs.speech_rows.rows(), to_features.cols()});
  ShiftFinder(to_features, pairs.phase_factor)
      .find(
          view(shifts), [&](int e) { return pairs.speech.row(pairs.speech_rows[e]); },
          [&](int e) { return pairs.noise.row(pairs.noise_rows[e]); });
  return shifts;
}

Floats noise_shares(const WindowPairs& pairs) {
  const Floats shares = Floats::uninitialised({pairs.speech_rows.rows(), pairs.checked_length()});
  for (int e = 0; e < shares.rows(); ++e)
    write_mismatch(pairs.speech.row(pairs.speech_rows[e]), pairs.noise.row(pairs.noise_rows[e]),
                   pairs.phase_factor, shares.cols(), shares.row(e),
                   [](auto bin) { return bin.noise_share(); });
  return shares;
}

std::pair<Floats, std::vector<Floats>> noisy_covariances(const WindowPairs& pairs,
                                                         const LiftedNoise& noise,
                                                         const std::vector<Floats>& clean) {
  const Floats shares = noise_shares(pairs);
  const int count = shares.rows(), length = shares.cols(), features = noise.to_features.cols();
  const int bins = noise.inverse_dct.rows(), statics = noise.inverse_dct.cols();
  require(bins > 0 && length % bins == 0 && noise.to_features.rows() == length,
          "the map does not fit the windows");
  const int width = length / bins, size = width * statics;
  require(noise.gain.has_shape({size, features}) && noise.factor.has_shape({size, size}),
          "the lift does not fit the windows");
  const Floats jacobians = Floats::uninitialised({count, features, features});
  std::vector<Floats> noisy;
  for (const Floats& own : clean) {
    require(own.has_shape({count, features}) || own.has_shape(jacobians.shape()),
            "the clean covariances do not fit the pairs");
    noisy.push_back(Floats::uninitialised(jacobians.shape()));
  }

  LaneMatrix share(length), scaled(bins, statics), of_noise(features, size), root(features, size);
  LaneMatrix jacobian(features, features), bias(features, features), total(features, features);
  LaneMatrix variances(features), covariance(features, features), spread(features, features);
  const View<float> inverse_dct = view(noise.inverse_dct), factor = view(noise.factor);
  for (int first = 0; first < count; first += kLanes) {
    share.read(shares, first);
    for (int w = 0; w < width; ++w) {
      fill(scaled, [&](int b, int d) { return share[w * bins + b] * inverse_dct(b, d); });
      multiply(of_noise.col_range(w * statics, statics),
               view(noise.to_features).row_range(w * bins, bins).t(), scaled);
    }
    multiply(jacobian, of_noise, view(noise.gain));
    fill(jacobian, [&](int i, int j) { return (i == j ? 1.0f : 0.0f) - jacobian(i, j); });
    jacobian.write(jacobians, first);
    for (int j = 0; j < size; j += statics)
      multiply(root.col_range(j, statics), of_noise.col_range(j, size - j),
               factor.block(j, j, size - j, statics));
    bias.clear();
    multiply(bias, root, root.t(), Product::kAddSymmetric);
    for (size_t k = 0; k < clean.size(); ++k) {
      if (clean[k].shape().size() == 2) {
        variances.read(clean[k], first);
        fill(spread, [&](int i, int j) { return jacobian(i, j) * variances[j]; });
      } else {
        covariance.read(clean[k], first);
        multiply(spread, jacobian, covariance);
      }
      fill(total, [&](int i, int j) { return bias(i, j); });
      multiply(total, spread, jacobian.t(), Product::kAddSymmetric);
      total.write(noisy[k], first);
    }
  }
  return {jacobians, noisy};
}

}  // namespace kaldijud
