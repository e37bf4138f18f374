#include "compensation/lifted.h"

#include "mismatch/mismatch.h"
#include "simd/rows.h"

namespace kaldijud {
namespace {

constexpr int kBlock = 8;  // windows, which stay in the first-level cache beside a map

int checked_length(const WindowPairs& pairs) {
  require(pairs.noise.cols() == pairs.speech.cols() &&
              pairs.speech_rows.has_shape({pairs.speech_rows.rows()}) &&
              pairs.noise_rows.has_shape(pairs.speech_rows.shape()),
          "the noise does not fit the speech");
  require_indices(pairs.speech_rows, pairs.speech.rows());
  require_indices(pairs.noise_rows, pairs.noise.rows());
  return pairs.speech.cols();
}

// target[l] = of(the mismatch of energy l of the pair)
template <class Of>
void write_pair(const WindowPairs& pairs, int pair, int length, float* target, Of of) {
  const float* speech = pairs.speech.row(pairs.speech_rows[pair]);
  const float* noise = pairs.noise.row(pairs.noise_rows[pair]);
  const Vec phase_factor = splat(pairs.phase_factor);
  for (int l = 0; l < length; l += kLanes) {
    const Vec root = load_up_to(length - l, speech + l) * load_up_to(length - l, noise + l);
    store_up_to(length - l, target + l, of(RootMismatch(root, phase_factor)));
  }
}

}  // namespace

Floats mapped_amplitudes(const Floats& vectors, const Floats& map, const Floats& origin) {
  constexpr float kMaxLogRoot = 40;
  const int count = vectors.rows(), length = map.cols();
  require(vectors.cols() == map.rows() && origin.has_shape({length}),
          "the map does not fit the vectors");
  const Floats result = Floats::uninitialised({count, length});
  const RightFactor factor(view(map));
  for (int first = 0; first < count; first += kBlock) {
    const int size = std::min(kBlock, count - first);
    factor.multiply(view(result).row_range(first, size), view(vectors).row_range(first, size));
    for (int l = 0; l < length; l += kLanes) {
      const Vec offset = load_up_to(length - l, &origin[l]);
      for (int m = first; m < first + size; ++m) {
        const Vec half = 0.5f * (load_up_to(length - l, result.row(m) + l) + offset);
        store_up_to(length - l, result.row(m) + l,
                    exp(min(max(half, splat(-kMaxLogRoot)), splat(kMaxLogRoot))));
      }
    }
  }
  return result;
}

Floats noise_shifts(const WindowPairs& pairs, const Floats& to_features) {
  const int length = checked_length(pairs), count = pairs.speech_rows.rows();
  require(to_features.rows() == length, "the map does not fit the windows");
  const Floats shifts = Floats::uninitialised({count, to_features.cols()});
  const Floats gains = Floats::uninitialised({kBlock, whole_vectors(length)});
  const RightFactor map(view(to_features));
  for (int first = 0; first < count; first += kBlock) {
    const int size = std::min(kBlock, count - first);
    for (int e = 0; e < size; ++e)
      write_pair(pairs, first + e, length, gains.row(e), [](auto bin) { return bin.gain(); });
    map.multiply(view(shifts).row_range(first, size), view(gains));
  }
  return shifts;
}

Floats noise_shares(const WindowPairs& pairs) {
  const int length = checked_length(pairs);
  const Floats shares = Floats::uninitialised({pairs.speech_rows.rows(), length});
  for (int e = 0; e < shares.rows(); ++e)
    write_pair(pairs, e, length, shares.row(e), [](auto bin) { return bin.noise_share(); });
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
