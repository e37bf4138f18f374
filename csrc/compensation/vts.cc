#include "compensation/vts.h"

#include <tuple>

#include "compensation/noise_gradient.h"

namespace kaldijud {
namespace {

// One block of Gaussians through VTS (Lu et al. 2013, equations 21 to 24).
struct DiagonalVts {
  DiagonalVts(const Environment& env, const DiagonalGaussians& gaussians)
      : at(env), gaussians_(gaussians) {
    gaussians.check(at.features);
  }

  void compensate(int first) {
    clean_mean.read(gaussians_.means, first);
    clean_variance.read(gaussians_.variances, first);
    at.expand(clean_mean);
    at.compensate_mean(clean_mean, mean);
    const Lanes speech = at.speech_jacobian, noise = at.noise_jacobian;
    fill(speech_squared, [&](int i, int j) { return speech(i, j) * speech(i, j); });
    fill(noise_squared, [&](int i, int j) { return noise(i, j) * noise(i, j); });
    const View<float> additive_variance = view(at.env.additive_variance).folded(at.statics).t();
    for (int f = 0; f < at.features; ++f) variance[f] = at.phase_variance[f] + kMinNoisyVariance;
    multiply(by_stream(variance), speech_squared, by_stream(clean_variance), Product::kAdd);
    multiply(by_stream(variance), noise_squared, additive_variance, Product::kAdd);
  }

  // A vector of F features as a (D, K) matrix.
  Lanes by_stream(Lanes vector) const { return vector.folded(at.statics).t(); }

  Linearisation at;
  LaneMatrix clean_mean{at.features}, clean_variance{at.features};
  LaneMatrix mean{at.features}, variance{at.features};
  LaneMatrix speech_squared{at.statics, at.statics}, noise_squared{at.statics, at.statics};

 private:
  const DiagonalGaussians& gaussians_;
};

// One block of JUD's classes. The full covariance goes through the Jacobian before the joint
// distribution is made diagonal (Liao and Gales 2006, equations 30, 38 and 45).
struct ClassVts : DiagonalVts {
  ClassVts(const Environment& env, const ClassGaussians& classes)
      : DiagonalVts(env, classes), classes_(classes) {
    require(classes.off_diagonals.has_shape({classes.count(), at.features, at.statics}),
            "the classes' covariances do not have the features' dimension");
  }

  void compensate(int first) {
    DiagonalVts::compensate(first);
    off_diagonals.read(classes_.off_diagonals, first);
    multiply_blocks(cross, at.speech_jacobian, off_diagonals);
    for (int f = 0; f < at.features; ++f) {
      const int d = f % at.statics;
      for (int j = 0; j < at.statics; ++j) variance[f] += cross(f, j) * at.speech_jacobian(d, j);
      scale[f] = at.speech_jacobian(d, d) + cross(f, d) / clean_variance[f];
    }
  }

  LaneMatrix off_diagonals{at.features, at.statics};
  LaneMatrix cross{at.features, at.statics};  // what they add to cov(y, x)
  LaneMatrix scale{at.features};              // cov(y, x) / var(x)

 private:
  const ClassGaussians& classes_;
};

// Q for one feature of one Gaussian, its derivatives in the mean and variance, and their
// curvatures.
struct FeatureFit {
  FeatureFit(Vec count, Vec data_mean, Vec data_variance, Vec mean, Vec variance) {
    const Vec precision = 1.0f / variance, error = data_mean - mean;
    const Vec distance = (error * error + data_variance) * precision;
    value = -0.5f * count * (log(variance) + kLog2Pi + distance);
    mean_curvature = count * precision;
    variance_curvature = 0.5f * mean_curvature * precision;
    d_mean = mean_curvature * error;
    d_variance = 0.5f * mean_curvature * (distance - 1.0f);
  }

  Vec value, d_mean, d_variance, mean_curvature, variance_curvature;
};

// Sums the fits of a block, and takes their derivatives back through VTS.
class DiagonalGradient : public NoiseGradient {
 public:
  explicit DiagonalGradient(const DiagonalVts& vts) : NoiseGradient(vts.at), vts_(vts) {}

  void begin_block() {
    for (LaneMatrix* sums : {&d_mean, &d_variance, &static_precision, &d_scale_, &curvature_})
      sums->clear();
    value_ = occupancy_ = Vec{};
  }

  // Adds a Gaussian for each lane: the block's own, or under JUD one member of the lane's class.
  // A member lies mean_gap and variance_gap from its class, which compensation scales.
  template <class RowOfLane, class Gap>
  void fit(const Moments& moments, RowOfLane row_of, Vec present, Gap gaps) {
    count_.gather(moments.counts, row_of);
    data_mean_.gather(moments.means, row_of);
    data_variance_.gather(moments.variances, row_of);
    const Vec count = count_[0] * present;
    occupancy_ += count;
    for (int f = 0, d = 0; f < features; ++f, d = d + 1 < statics ? d + 1 : 0) {
      const auto [scale, mean_gap, variance_gap] = gaps(f);
      const FeatureFit fit(
          count, data_mean_[f], data_variance_[f], vts_.mean[f] + scale * mean_gap,
          max(vts_.variance[f] + scale * scale * variance_gap, splat(kMinNoisyVariance)));
      value_ += fit.value;
      d_mean[f] += fit.d_mean;
      d_variance[f] += fit.d_variance;
      d_scale_[f] += fit.d_mean * mean_gap + 2.0f * fit.d_variance * scale * variance_gap;
      curvature_[f] += fit.variance_curvature;
      if (f == d) static_precision(d, d) += fit.mean_curvature;
    }
  }

  // A whole block, without JUD.
  void add_own(const Moments& moments, int first) {
    begin_block();
    const int last = moments.counts.rows() - 1;
    Vec present;
    for (int lane = 0; lane < kLanes; ++lane) present[lane] = first + lane <= last;
    fit(
        moments, [&](int lane) { return std::min(first + lane, last); }, present,
        [](int) { return std::tuple(Vec{}, Vec{}, Vec{}); });
    end_block([](int, int) { return Vec{}; });
  }

  // Ends a block of JUD's classes, whose scales and off-diagonals also depend on the Jacobian.
  void end_classes(const ClassVts& classes) {
    end_block([&](int i, int j) {
      Vec total{};
      for (int f = i; f < features; f += statics) {
        const Vec slope =
            i == j ? splat(1.0f) : classes.off_diagonals(f, j) / classes.clean_variance[f];
        total += d_scale_[f] * slope + 2.0f * d_variance[f] * classes.cross(f, j);
      }
      return total;
    });
  }

 private:
  template <class Element>
  void end_block(Element more_d_jacobian) {
    fill(d_jacobian, [&](int i, int j) {
      Vec through_mean{}, speech{}, noise{};
      for (int first = 0; first < at.features; first += at.statics) {
        if (first > 0) through_mean += d_mean[first + i] * vts_.clean_mean[first + j];
        speech += d_variance[first + i] * vts_.clean_variance[first + j];
        noise += d_variance[first + i] * at.env.additive_variance[first + j];
      }
      return more_d_jacobian(i, j) + through_mean +
             2.0f * (speech * at.speech_jacobian(i, j) - noise * at.noise_jacobian(i, j));
    });
    multiply(vts_.by_stream(variance_gradient), vts_.noise_squared.t(), vts_.by_stream(d_variance),
             Product::kAdd);
    for (int first = 0; first < at.features; first += at.statics) {
      fill(weighted_,
           [&](int i, int j) { return curvature_[first + i] * vts_.noise_squared(i, j); });
      multiply(variance_curvature.row_range(first, at.statics), vts_.noise_squared.t(), weighted_,
               Product::kAddSymmetric);
    }
    add(value_, occupancy_);
  }

  const DiagonalVts& vts_;
  Vec value_{}, occupancy_{};
  LaneMatrix d_scale_{features}, curvature_{features}, weighted_{statics, statics};
  LaneMatrix count_{1}, data_mean_{features}, data_variance_{features};
};

DiagonalGaussians shaped_like(const DiagonalGaussians& gaussians) {
  return {Floats::uninitialised(gaussians.means.shape()),
          Floats::uninitialised(gaussians.means.shape())};
}

}  // namespace

std::pair<Floats, Floats> linearise(const Environment& env, const Floats& clean_means) {
  Linearisation at(env);
  require(clean_means.cols() >= at.statics, "the means are narrower than the statics");
  const int count = clean_means.rows();
  Floats means = Floats::uninitialised({count, at.statics});
  Floats jacobians = Floats::uninitialised({count, at.statics, at.statics});
  LaneMatrix clean(at.statics);
  for (int first = 0; first < count; first += kLanes) {
    clean.read(clean_means, first);
    at.expand(clean);
    at.static_mean.write(means, first);
    at.speech_jacobian.write(jacobians, first);
  }
  return {means, jacobians};
}

DiagonalGaussians compensate_vts(const Environment& env, const DiagonalGaussians& clean) {
  DiagonalVts vts(env, clean);
  DiagonalGaussians noisy = shaped_like(clean);
  for (int first = 0; first < clean.count(); first += kLanes) {
    vts.compensate(first);
    vts.mean.write(noisy.means, first);
    vts.variance.write(noisy.variances, first);
  }
  return noisy;
}

ClassTransforms jud_transforms(const Environment& env, const ClassGaussians& classes) {
  ClassVts vts(env, classes);
  const auto table = [&] { return Floats::uninitialised(classes.means.shape()); };
  ClassTransforms transforms{table(), table(), table()};
  const LaneMatrix& scale = vts.scale;
  LaneMatrix shift(env.features()), bias(env.features());
  for (int first = 0; first < classes.count(); first += kLanes) {
    vts.compensate(first);
    for (int f = 0; f < env.features(); ++f) {
      shift[f] = vts.mean[f] - scale[f] * vts.clean_mean[f];
      bias[f] = max(vts.variance[f] - scale[f] * scale[f] * vts.clean_variance[f],
                    splat(kMinNoisyVariance));
    }
    scale.write(transforms.scales, first);
    shift.write(transforms.shifts, first);
    bias.write(transforms.biases, first);
  }
  return transforms;
}

NoiseDerivatives vts_auxiliary(const Environment& env, const DiagonalGaussians& clean,
                               const Moments& moments) {
  DiagonalVts vts(env, clean);
  moments.check(clean.count(), env.features());
  DiagonalGradient gradient(vts);
  for (int first = 0; first < clean.count(); first += kLanes) {
    vts.compensate(first);
    gradient.add_own(moments, first);
  }
  return gradient.total();
}

NoiseDerivatives jud_auxiliary(const Environment& env, const ClassGaussians& classes,
                               const Ints& offsets, const DiagonalGaussians& members,
                               const Moments& moments) {
  ClassVts vts(env, classes);
  members.check(env.features());
  moments.check(members.count(), env.features());
  require(offsets.has_shape({classes.count() + 1}), "one run of members for each class is needed");
  require_offsets(offsets, members.count());
  DiagonalGradient gradient(vts);
  LaneMatrix mean(env.features()), variance(env.features());
  for (int first = 0; first < classes.count(); first += kLanes) {
    vts.compensate(first);
    gradient.begin_block();
    // Round `rank` takes that member of every class that has so many.
    for (int rank = 0;; ++rank) {
      int rows[kLanes] = {};
      Vec present{};
      for (int lane = 0; lane < std::min(kLanes, classes.count() - first); ++lane) {
        const int member = offsets[first + lane] + rank, end = offsets[first + lane + 1];
        rows[lane] = std::min(member, end - 1);
        present[lane] = member < end;
      }
      if (sum(present) == 0) break;
      const auto row_of = [&](int lane) { return rows[lane]; };
      mean.gather(members.means, row_of);
      variance.gather(members.variances, row_of);
      gradient.fit(moments, row_of, present, [&](int f) {
        return std::tuple(vts.scale[f], mean[f] - vts.clean_mean[f],
                          variance[f] - vts.clean_variance[f]);
      });
    }
    gradient.end_classes(vts);
  }
  return gradient.total();
}

DiagonalGaussians vts_clean_gradient(const Environment& env, const DiagonalGaussians& clean,
                                     const Moments& moments) {
  DiagonalVts vts(env, clean);
  moments.check(clean.count(), env.features());
  DiagonalGradient gradient(vts);
  DiagonalGaussians result = shaped_like(clean);
  LaneMatrix d_mean(env.features()), d_variance(env.features());
  for (int first = 0; first < clean.count(); first += kLanes) {
    vts.compensate(first);
    gradient.add_own(moments, first);
    multiply_blocks(d_mean, vts.at.speech_jacobian.t(), gradient.d_mean);
    for (int d = 0; d < env.statics(); ++d) d_mean[d] -= gradient.d_ratio_features[d];
    multiply_blocks(d_variance, vts.speech_squared.t(), gradient.d_variance);
    d_mean.write(result.means, first);
    d_variance.write(result.variances, first);
  }
  return result;
}

}  // namespace kaldijud
