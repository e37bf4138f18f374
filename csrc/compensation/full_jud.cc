#include "compensation/full_jud.h"

#include "compensation/noise_gradient.h"

namespace kaldijud {
namespace {

struct FullJud {
  FullJud(const Environment& env, const FullGaussians& classes, bool block_diagonal)
      : at(env), classes_(classes), block_diagonal_(block_diagonal) {
    classes.check(at.features);
  }

  void compensate(int first) {
    const int statics = at.statics;
    clean_mean.read(classes_.means, first);
    at.expand(clean_mean);
    at.compensate_mean(clean_mean, mean);
    covariance.read(classes_.covariances, first);
    multiply_blocks(speech_factor, at.speech_jacobian, covariance);
    covariance.clear();
    for (int row = 0; row < at.features; row += statics) {
      const Lanes diagonal = covariance.block(row, row, statics, statics);
      fill(noise_factor, [&](int i, int j) {
        return at.noise_jacobian(i, j) * at.env.additive_variance[row + j];
      });
      multiply(diagonal, speech_factor.block(row, row, statics, statics), at.speech_jacobian.t(),
               Product::kAddSymmetric);
      multiply(diagonal, noise_factor, at.noise_jacobian.t(), Product::kAddSymmetric);
      for (int col = 0; col < row && !block_diagonal_; col += statics) {
        const Lanes below = covariance.block(row, col, statics, statics);
        multiply(below, speech_factor.block(row, col, statics, statics), at.speech_jacobian.t());
        fill(covariance.block(col, row, statics, statics),
             [&](int i, int j) { return below(j, i); });
      }
    }
    for (int f = 0; f < at.features; ++f) covariance(f, f) += at.phase_variance[f];
  }

  Linearisation at;
  LaneMatrix clean_mean{at.features}, mean{at.features}, covariance{at.features, at.features};
  LaneMatrix speech_factor{at.features, at.features};  // G_x Sigma
  LaneMatrix noise_factor{at.statics, at.statics};     // G_n Sigma_n, for one stream

 private:
  const FullGaussians& classes_;
  bool block_diagonal_;
};

// Q = -n/2 (ln |2 pi S| + tr(P E)), where P = S^-1 and E is the scatter of the frames about their
// compensated means.
class FullGradient : public NoiseGradient {
 public:
  FullGradient(FullJud& jud, bool block_diagonal)
      : NoiseGradient(jud.at), jud_(jud), block_diagonal_(block_diagonal) {}

  void add_block(const JointMoments& moments, int first) {
    const Vec count = read_or_zero(moments.counts, first);
    joint_mean_.read(moments.means, first);
    joint_covariance_.read(moments.covariances, first);
    find_scatter();
    const Vec log_determinant = invert(jud_.covariance, work_, precision_);

    // dQ/dS = n/2 (P E P - P)
    multiply(work_, precision_, scatter_);
    Vec distance{};
    for (int f = 0; f < features; ++f) distance += work_(f, f);
    fill(d_covariance_, [&](int i, int j) { return -precision_(i, j); });
    multiply(d_covariance_, work_, precision_, Product::kAddSymmetric);
    fill(d_covariance_, [&](int i, int j) {
      const bool dropped = block_diagonal_ && i / statics != j / statics;
      return dropped ? Vec{} : 0.5f * count * d_covariance_(i, j);
    });
    multiply(d_mean, precision_, error_);
    for (int f = 0; f < features; ++f) {
      d_mean[f] *= count;
      d_variance[f] = d_covariance_(f, f);
    }
    fill(static_precision, [&](int i, int j) { return count * precision_(i, j); });

    d_jacobian.clear();
    for (int row = 0; row < features; row += statics) add_stream(row, count);
    add(-0.5f * count * (log_determinant + features * kLog2Pi + distance), count);
  }

 private:
  void find_scatter() {
    const Lanes frame_frame = joint_covariance_.block(0, 0, features, features);
    const Lanes clean_frame = joint_covariance_.block(features, 0, features, features);
    const Lanes clean_clean = joint_covariance_.block(features, features, features, features);
    for (int f = 0; f < features; ++f) offset_[f] = joint_mean_[features + f] - jud_.clean_mean[f];
    multiply_blocks(error_, at.speech_jacobian, offset_);
    for (int f = 0; f < features; ++f) error_[f] = joint_mean_[f] - jud_.mean[f] - error_[f];

    // With U = C_yx - G C_xx, E = e e' + C_yy - G (C_xy + U')/2 - its transpose.
    multiply_blocks(unexplained_, at.speech_jacobian, clean_clean);
    fill(unexplained_, [&](int i, int j) { return clean_frame(j, i) - unexplained_(i, j); });
    fill(scatter_, [&](int i, int j) { return 0.5f * (clean_frame(i, j) + unexplained_(j, i)); });
    multiply_blocks(work_, at.speech_jacobian, scatter_);
    fill(scatter_, [&](int i, int j) {
      return error_[i] * error_[j] + frame_frame(i, j) - work_(i, j) - work_(j, i);
    });
  }

  void add_to_jacobian(int row, Vec count) {
    multiply(small_, precision_.row_range(row, statics), unexplained_.col_range(row, statics));
    fill(d_jacobian, [&](int i, int j) {
      const Vec multiplied = row == 0 ? offset_[j] : joint_mean_[features + row + j];
      return d_jacobian(i, j) + count * small_(i, j) + d_mean[row + i] * multiplied;
    });
    multiply(small_, d_covariance_.row_range(row, statics),
             jud_.speech_factor.col_range(row, statics));
    fill(d_jacobian, [&](int i, int j) { return d_jacobian(i, j) + 2.0f * small_(i, j); });
  }

  void add_stream(int row, Vec count) {
    const Lanes d_block = d_covariance_.block(row, row, statics, statics);
    if (!at.env.holds_jacobians) add_to_jacobian(row, count);

    multiply(small_, d_block, at.noise_jacobian);
    for (int i = 0; i < statics; ++i)
      for (int j = 0; j < statics; ++j) {
        d_jacobian(i, j) -= 2.0f * small_(i, j) * at.env.additive_variance[row + j];
        variance_gradient[row + j] += at.noise_jacobian(i, j) * small_(i, j);
      }

    multiply(small_, precision_.block(row, row, statics, statics), at.noise_jacobian);
    multiply(information_, at.noise_jacobian.t(), small_);
    const Lanes curvature = variance_curvature.row_range(row, statics);
    fill(curvature, [&](int i, int j) {
      return curvature(i, j) + 0.5f * count * information_(i, j) * information_(i, j);
    });
  }

  FullJud& jud_;
  const bool block_diagonal_;
  LaneMatrix joint_mean_{2 * features}, joint_covariance_{2 * features, 2 * features};
  LaneMatrix offset_{features}, error_{features};
  LaneMatrix unexplained_{features, features}, scatter_{features, features};
  LaneMatrix precision_{features, features}, d_covariance_{features, features};
  LaneMatrix work_{features, features}, small_{statics, statics}, information_{statics, statics};
};

}  // namespace

FullGaussians compensate_full(const Environment& env, const FullGaussians& classes,
                              bool block_diagonal) {
  FullJud jud(env, classes, block_diagonal);
  FullGaussians noisy{Floats::uninitialised(classes.means.shape()),
                      Floats::uninitialised(classes.covariances.shape())};
  for (int first = 0; first < classes.count(); first += kLanes) {
    jud.compensate(first);
    jud.mean.write(noisy.means, first);
    jud.covariance.write(noisy.covariances, first);
  }
  return noisy;
}

NoiseDerivatives full_auxiliary(const Environment& env, const FullGaussians& classes,
                                const JointMoments& moments, bool block_diagonal) {
  FullJud jud(env, classes, block_diagonal);
  require(moments.counts.has_shape({classes.count()}) && moments.means.rows() == classes.count(),
          "the statistics do not fit the classes");
  FullGaussians{moments.means, moments.covariances}.check(2 * env.features());
  FullGradient gradient(jud, block_diagonal);
  for (int first = 0; first < classes.count(); first += kLanes) {
    jud.compensate(first);
    gradient.add_block(moments, first);
  }
  return gradient.total();
}

}  // namespace kaldijud
